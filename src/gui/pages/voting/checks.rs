//! The self-test's results, and each pin as commanded and as read back.

use crate::gui::Board;

use crate::gui::theme::{Tone, palette};
use crate::gui::widgets::{self, Card, icon, layout, text};
use crate::present::{self, DASH};
use egui::{Align2, Rect, Ui, vec2};
use firmware_proto::data::TestState;
use firmware_proto::state::Pins;
use firmware_proto::telemetry::Cycle;

const PINS: [(Pins, &str); 7] = [
    (Pins::CHG_EN, "CHG_EN"),
    (Pins::THERM_FAULT, "THERM_FAULT"),
    (Pins::SAFE_STATE, "SAFE_STATE"),
    (Pins::BAL_DISABLE, "BAL_DISABLE"),
    (Pins::ALERT, "ALERT"),
    (Pins::DRDY, "DRDY"),
    (Pins::SEC_TRIP, "SEC_TRIP"),
];

pub(super) fn self_test(ui: &mut Ui, rect: Rect, board: &Board, cycle: &Cycle) {
    Card::new("Self-test").scroll_at(ui, rect, |ui| {
        ui.spacing_mut().item_spacing.y = 3.0;
        let Some(report) = &board.snapshot().self_test else {
            ui.label(text::muted(format!(
                "Its results were not read. Failed items: {}.",
                present::flags(&cycle.status.self_test_failed)
            )));
            return;
        };
        for result in &report.results {
            let when = result.uptime_ms.map(|ms| format!(" {}", board.ago(ms))).unwrap_or_default();
            // Telemetry is newer than the report, so it decides what has failed.
            let (tone, value) = match (cycle.status.self_test_failed.has(result.item), result.state) {
                (true, _) => (Tone::Trip, format!("Failed{when}")),
                (false, TestState::Failed) => (Tone::Quiet, DASH.into()),
                (false, state) => (Tone::Quiet, format!("{}{when}", present::capitalized(state.label()))),
            };
            widgets::toned_row(ui, &present::capitalized(&present::flags(&result.item)), tone, value);
        }
    });
}

pub(super) fn pins(ui: &mut Ui, rect: Rect, cycle: &Cycle) {
    let status = cycle.status;
    let word = |asserted| if asserted { "asserted" } else { "released" };
    Card::new("Pins").scroll_at(ui, rect, |ui| {
        ui.spacing_mut().item_spacing.y = 3.0;
        let head = layout::strip(ui, 16.0);
        text::put(ui, head.lerp_inside([0.66, 0.5]), Align2::RIGHT_CENTER, text::note("Commanded"));
        text::put(ui, head.right_center(), Align2::RIGHT_CENTER, text::note("Read back"));
        let milliamps = |ma: Option<u16>| ma.map_or(DASH.into(), |ma| format!("{ma} mA"));
        pin(
            ui,
            "ILIM",
            &milliamps(Some(status.ilim_commanded_ma)),
            &milliamps(status.ilim_read_ma),
            Tone::Quiet,
        );
        for (flag, name) in PINS {
            let (commanded, read) = (status.pins_commanded.has(flag), status.pins_read.has(flag));
            let is_output = Pins::OUTPUTS.has(flag);
            let tone = match flag {
                Pins::ALERT | Pins::SEC_TRIP if read => Tone::Trip,
                Pins::DRDY if !read => Tone::Warning,
                _ if is_output && commanded != read => Tone::Warning,
                _ => Tone::Quiet,
            };
            pin(ui, name, if is_output { word(commanded) } else { "input" }, word(read), tone);
        }
    });
}

fn pin(ui: &mut Ui, name: &str, commanded: &str, read: &str, tone: Tone) {
    let rect = layout::strip(ui, 19.0);
    text::put(ui, rect.left_center(), Align2::LEFT_CENTER, text::muted(name));
    text::put(ui, rect.lerp_inside([0.66, 0.5]), Align2::RIGHT_CENTER, text::muted(commanded));
    let read = text::put(
        ui,
        rect.right_center(),
        Align2::RIGHT_CENTER,
        text::body(read).color(palette(ui).ink(tone).text),
    );
    if tone != Tone::Quiet {
        icon::paint(ui, read.left_center() - vec2(11.0, 0.0), 11.0, tone);
    }
}
