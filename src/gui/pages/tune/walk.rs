//! Goes through a span of the history a little in each frame, since a day's cycles take many.

use crate::history::{History, Span};
use firmware_proto::telemetry::Cycle;
use std::time::{Duration, Instant};

const FRAME_SHARE: Duration = Duration::from_millis(2);
const CYCLES_PER_LOOK: usize = 128;

pub(super) struct Walk {
    left: Span,
}

impl Walk {
    pub fn new(span: Span) -> Self {
        Self { left: span }
    }

    /// Gives the next cycles to `take`, and says whether they were the last. If not, it asks for a frame.
    pub fn advance(
        &mut self,
        ctx: &egui::Context,
        history: &History,
        mut take: impl FnMut(i64, &Cycle),
    ) -> bool {
        let started = Instant::now();
        for ((time_ms, cycle), count) in history.cycles(self.left).zip(1..) {
            take(time_ms, &cycle);
            if count % CYCLES_PER_LOOK == 0 && time_ms < self.left.end_ms && started.elapsed() > FRAME_SHARE {
                self.left.start_ms = time_ms + 1;
                ctx.request_repaint();
                return false;
            }
        }
        true
    }
}
