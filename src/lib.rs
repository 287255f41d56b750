//! The library under the Cellwarden app and command line.

mod error;
mod progress;
mod snapshot;

pub use error::{Error, ErrorKind, Result};
pub use progress::{Progress, Stage};
pub use snapshot::Snapshot;

pub mod canlog;
pub mod cli;
pub mod client;
pub mod dbc;
pub mod design;
pub mod diagnosis;
pub mod events;
pub mod files;
pub mod history;
pub mod jobs;
pub mod keys;
pub mod link;
pub mod playbook;
pub mod present;
pub mod recording;
pub mod rma;
pub mod simulate;
pub mod tuning;
pub mod visits;

#[cfg(feature = "gui")]
pub mod gui;
