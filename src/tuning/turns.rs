//! Brings a new scheduler to where a board's is: which cells have work, and how long each has rested.
//!
//! That matters for hours. With two channels, cells whose rests end together share every later turn,
//! and cells that are out of step stay so, which is slower and cooler.

use firmware_core::balance::{Balancer, Inputs};
use firmware_proto::CYCLE_MS;
use firmware_proto::board::Description;
use firmware_proto::profile::Profile;
use firmware_proto::state::{CellSet, CellState, Derating};
use firmware_proto::telemetry::Cells;
use std::collections::VecDeque;

/// No window is longer than this, so older turns no longer count.
const KEPT_CYCLES: i64 = 3_600_000 / CYCLE_MS as i64;
/// Two readings that the standard profile takes for sound, and far enough apart to bleed.
const LOW_MV: u16 = 3600;
const HIGH_MV: u16 = 3700;

/// The latest changes of the open channels.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Turns {
    /// The cycle of each change, and what was open from then on.
    changes: VecDeque<(i64, CellSet)>,
    now: i64,
}

impl Turns {
    pub fn push(&mut self, step_ms: u64, open: CellSet) {
        self.now += step_ms.div_ceil(CYCLE_MS.into()).max(1) as i64;
        if self.changes.back().map_or(CellSet::EMPTY, |&(_, before)| before) != open {
            self.changes.push_back((self.now, open));
        }
        self.changes.pop_front_if(|&mut (cycle, _)| self.now - cycle > KEPT_CYCLES);
    }

    /// Adds the end of each pulse that came before the first cycle seen, from the rest that is left.
    pub fn with_rests(mut self, cells: &Cells, running: &Profile) -> Self {
        let seen = self.changes.iter().fold(0, |seen, (_, open)| seen | open.0);
        let rest_ms = i64::from(running.balance.off_ms) * if cells.derating >= Derating::T1 { 2 } else { 1 };
        let mut ends = std::collections::BTreeMap::new();
        for index in CellSet(!seen).indices().filter(|&index| cells.cell_state[index] == CellState::Resting) {
            // What is left is rounded up to a second.
            let ago_ms = (rest_ms - i64::from(cells.rest_s[index]) * 1000 + 500).max(0);
            let ended: &mut CellSet = ends.entry(self.now - ago_ms / i64::from(CYCLE_MS)).or_default();
            *ended = ended.with(index, true);
        }
        for (end, ended) in ends.into_iter().rev() {
            let end = self.changes.front().map_or(end, |&(first, _)| end.min(first - 1));
            self.changes.push_front((end, CellSet::EMPTY));
            self.changes.push_front((end - 1, ended));
        }
        self
    }

    pub fn is_empty(&self) -> bool {
        self.changes.is_empty()
    }

    /// A scheduler that has been led through these turns, and is ready to run `next`.
    ///
    /// It is shown the eligible cells as high, under a profile with no rest. A cell that is to be
    /// closed is shown with no reading, which stops that cell alone and leaves it eligible.
    pub fn replay(
        &self,
        board: &Description,
        eligible: CellSet,
        (running, next): (&Profile, &Profile),
    ) -> Balancer {
        let mut lead = Profile::standard();
        let limits = &mut lead.balance;
        let pulse_ms = running.balance.on_max_ms.clamp(0, 60_000);
        (limits.on_min_ms, limits.on_max_ms, limits.max_concurrent) = (pulse_ms, pulse_ms, 2);
        (limits.window_s, limits.window_on_s) = (next.balance.window_s, next.balance.window_s);
        limits.settle_ms = 0;

        let mut balancer = Balancer::new(board);
        let mut step = |lead: &Profile, cycles: i64, shown: CellSet| {
            let mut inputs = Inputs::default();
            (inputs.cycles, inputs.zone_dc) = (cycles.try_into().unwrap_or(u16::MAX), [Some(0); 2]);
            inputs.cell_mv = std::array::from_fn(|index| match eligible.has(index) {
                true => shown.has(index).then_some(HIGH_MV),
                false => Some(LOW_MV),
            });
            balancer.step(lead, &inputs);
        };
        // A new scheduler's cells are all resting, so this only makes them eligible.
        step(&lead, 0, eligible);
        lead.balance.off_ms = 0;
        let mut before = self.now - 2 * KEPT_CYCLES;
        let last = self.changes.back().map_or(CellSet::EMPTY, |&(_, open)| open);
        for (cycle, open) in self.changes.iter().copied().chain([(self.now, last)]) {
            step(&lead, cycle - before, open);
            before = cycle;
        }
        balancer
    }
}
