//! Recordings: candump logs that also hold what a replay needs to know about the board.

mod marker;
mod reads;
mod recorder;
mod replay;

pub use marker::VERSION;
pub use recorder::{Recorder, Status};
pub use replay::{BoardSeen, Pick, ProfileSpan, Replay};

pub(crate) use marker::MARKER_ID;
