//! Tuning, checked against the full simulator.

mod bench;
mod calibration;
mod cli;
mod prediction;
mod rhythm;
mod search;
#[path = "../support/mod.rs"]
mod support;
