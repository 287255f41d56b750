//! The design checks and the validation playbook.

#[path = "../support/mod.rs"]
mod support;

mod checks;
mod commands;
mod defects;
mod guided;
mod reports;
mod rig;
mod runs;
mod swaps;
