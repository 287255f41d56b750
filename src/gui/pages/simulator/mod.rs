//! The Simulator page.

use crate::gui::{Cx, Page, widgets};
use egui::Ui;

#[derive(Default)]
pub(crate) struct SimulatorPage;

impl Page for SimulatorPage {
    fn show(&mut self, ui: &mut Ui, _cx: &mut Cx<'_>) {
        widgets::empty(ui, "Simulator", "This page is not built yet.");
    }

    fn forget_board(&mut self) {}
}
