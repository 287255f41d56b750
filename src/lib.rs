//! The library under the Cellwarden app and command line.
//!
//! A line fixture starts at [`client`] to read a board, [`jobs`] to change one, and [`playbook`] to
//! validate one. Build it with `default-features = false` to leave the app out.
//!
//! What these pages show is kept compatible. Modules that they hide serve the program's own
//! binary, tests and benchmarks, and may change.

mod error;
mod progress;
mod snapshot;

pub use error::{Error, ErrorKind, Result};
pub use progress::{Progress, Stage};
pub use snapshot::Snapshot;

#[doc(hidden)]
pub mod canlog;
#[doc(hidden)]
pub mod cli;
pub mod client;
#[doc(hidden)]
pub mod dbc;
pub mod design;
pub mod diagnosis;
pub mod events;
pub mod files;
#[doc(hidden)]
pub mod history;
pub mod jobs;
pub mod keys;
pub mod link;
pub mod playbook;
#[doc(hidden)]
pub mod present;
pub mod recording;
pub mod rma;
pub mod simulate;
pub mod tuning;
pub mod visits;

#[cfg(feature = "gui")]
#[doc(hidden)]
pub mod gui;
