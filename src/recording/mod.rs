//! Recordings: candump logs that also hold what a replay needs to know about the board.

mod marker;
mod reads;
mod recorder;
mod replay;

pub use recorder::Recorder;
pub use replay::{Pick, Replay};

pub(crate) use marker::MARKER_ID;
