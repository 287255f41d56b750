//! The Validate page.

use crate::gui::{Cx, Page, widgets};
use egui::Ui;

#[derive(Default)]
pub(crate) struct ValidatePage;

impl Page for ValidatePage {
    fn show(&mut self, ui: &mut Ui, _cx: &mut Cx<'_>) {
        widgets::empty(ui, "Validate", "This page is not built yet.");
    }

    fn forget_board(&mut self) {}
}

pub(crate) mod ladder {
    use crate::design::Ladder;
    use firmware_proto::telemetry::Cycle;

    pub(crate) fn show(ui: &mut egui::Ui, _ladder: &Ladder, _before: Option<&Ladder>, _live: Option<&Cycle>) {
        ui.label("This is not built yet.");
    }
}
