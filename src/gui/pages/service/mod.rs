//! The Service page.

use crate::gui::{Cx, Page, widgets};
use egui::Ui;

#[derive(Default)]
pub(crate) struct ServicePage;

impl Page for ServicePage {
    fn show(&mut self, ui: &mut Ui, _cx: &mut Cx<'_>) {
        widgets::empty(ui, "Service", "This page is not built yet.");
    }

    fn forget_board(&mut self) {}
}
