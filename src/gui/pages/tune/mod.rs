//! The Tune page.

use crate::gui::{Cx, Page, widgets};
use egui::Ui;

#[derive(Default)]
pub(crate) struct TunePage;

impl Page for TunePage {
    fn show(&mut self, ui: &mut Ui, _cx: &mut Cx<'_>) {
        widgets::empty(ui, "Tune", "This page is not built yet.");
    }

    fn forget_board(&mut self) {}
}

/// The rhythm that was measured over a span of the history.
#[derive(Default)]
pub(crate) struct MeasuredRhythm;

impl MeasuredRhythm {
    pub(crate) fn show(&mut self, ui: &mut Ui, _board: &crate::gui::Board, _span: crate::history::Span) {
        widgets::empty(ui, "Measured rhythm", "This is not built yet.");
    }
}
