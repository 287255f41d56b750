//! Asks before the window closes on something that would be lost.

use crate::gui::theme::{CONTROL_HEIGHT, Tone};
use crate::gui::widgets::{self, Button, layout};
use egui::{Ui, ViewportCommand};

#[derive(Default, PartialEq)]
pub(in crate::gui) enum Closing {
    #[default]
    No,
    Asking,
    Agreed,
}

impl Closing {
    /// Call it every frame, with a sentence for each thing that closing would lose.
    pub fn show(&mut self, ui: &Ui, losses: impl Iterator<Item = String>) {
        let is_requested = ui.input(|input| input.viewport().close_requested());
        if *self == Self::Agreed || (*self == Self::No && !is_requested) {
            return;
        }
        let losses: Vec<String> = losses.collect();
        if losses.is_empty() {
            return *self = Self::No;
        }
        if is_requested {
            ui.ctx().send_viewport_cmd(ViewportCommand::CancelClose);
        }
        let (agreed, dismissed) = widgets::dialog(ui, "Close Cellwarden?", |ui| {
            for loss in losses {
                widgets::status(ui, Tone::Warning, loss);
            }
            ui.add_space(8.0);
            let buttons = layout::strip(ui, CONTROL_HEIGHT);
            layout::from_right(ui, buttons, |ui| {
                if Button::new("Keep working").primary().show(ui).clicked() {
                    ui.close();
                }
                Button::new("Close anyway").show(ui).clicked()
            })
        });
        *self = if dismissed { Self::No } else { Self::Asking };
        if agreed {
            *self = Self::Agreed;
            ui.ctx().send_viewport_cmd(ViewportCommand::Close);
        }
    }
}
