//! A simulated board inside this process.

use super::Link;
use crate::{Error, Result};

#[derive(Clone, Debug)]
pub enum Control {}

pub(super) enum Simulator {}

impl Simulator {
    pub(super) fn start(_scenario: &str) -> Result<Self> {
        Err(Error::input("This build has no simulator."))
    }

    pub(super) fn control(&self) -> Control {
        match *self {}
    }

    pub(super) fn attach(&self) -> Box<dyn Link> {
        match *self {}
    }
}
