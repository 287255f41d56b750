//! A change of the board's profile, step by step: read, diff, confirm, write, read back.

use crate::files::profile::Change as Difference;
use crate::gui::theme::{Tone, palette};
use crate::gui::widgets::{self, Banner, Confirm, layout, text};
use crate::gui::{Board, Cx, Task};
use crate::jobs::{self, Change, Permission, Plan, Report};
use crate::visits::Visits;
use crate::{Result, present};
use egui::{Align2, Ui, vec2};

#[derive(Default)]
pub(super) struct Write {
    planning: Task<Plan>,
    is_rollback: bool,
    confirm: Confirm<Plan>,
    applying: Task<Report>,
    outcome: Option<Result<Report>>,
}

impl Write {
    pub fn is_busy(&self) -> bool {
        self.planning.is_running() || self.applying.is_running()
    }

    pub fn is_applying(&self) -> bool {
        self.applying.is_running()
    }

    /// Reads the board afresh, so that the user confirms the true difference.
    pub fn begin(&mut self, ui: &Ui, cx: &Cx<'_>, board: &Board, change: Change) {
        let (client, key) = (board.client().cloned(), cx.loaded_key().cloned());
        (self.outcome, self.is_rollback) = (None, change == Change::Rollback);
        self.planning.start(ui.ctx(), move |progress| {
            progress.report("Reading the board", 0, 0)?;
            let plan = jobs::prepare(&client?, change, key.as_ref())?;
            progress.check().map(|()| plan)
        });
    }

    /// Takes finished work. Returns whether the edit has just been written and read back.
    pub fn update(&mut self, board: Option<&Board>) -> bool {
        match self.planning.poll().zip(board) {
            Some((Ok(plan), board)) if self.is_rollback => {
                self.confirm.ask(board, "Roll back the profile of", "Roll back", plan)
            }
            Some((Ok(plan), board)) => self.confirm.ask(board, "Write this profile to", "Write", plan),
            Some((Err(error), _)) => self.outcome = Some(Err(error)),
            None => {}
        }
        let Some(outcome) = self.applying.poll() else { return false };
        self.outcome.insert(outcome).is_ok() && !self.is_rollback
    }

    /// The question, when there is one.
    pub fn dialog(&mut self, ui: &Ui, cx: &Cx<'_>) {
        if let Some(plan) = self.confirm.show(ui, cx.board, |ui, plan| question(ui, plan)) {
            let visits = Visits::at(cx.data_dir);
            self.applying.start(ui.ctx(), move |progress| {
                Ok(jobs::apply(&plan, Permission::for_serial(plan.serial()), &visits, progress)?)
            });
        }
    }

    pub fn progress(&self, ui: &mut Ui) {
        self.planning.show(ui);
        self.applying.show(ui);
    }

    /// How the last change ended. Returns whether there was anything to show.
    pub fn outcome(&mut self, ui: &mut Ui) -> bool {
        let banner = match &self.outcome {
            None => return false,
            Some(Err(error) | Ok(Report { trouble: Some(error), .. })) => Banner::from(error),
            Some(Ok(report)) => Banner::new(Tone::Quiet, &report.summary).detail(report.notes.join(" ")),
        };
        if banner.action("Dismiss").show(ui) {
            self.outcome = None;
        }
        true
    }
}

fn question(ui: &mut Ui, plan: &Plan) {
    ui.spacing_mut().item_spacing.y = 4.0;
    differences(ui, &plan.differences);
    ui.add_space(6.0);
    for warning in &plan.warnings {
        widgets::status(ui, Tone::Warning, warning);
    }
    for detail in &plan.details {
        ui.label(text::muted(detail));
    }
    let signer = plan.key().map_or_else(|error| error.to_string(), |key| format!("Signed by {key}."));
    ui.label(text::muted(format!(
        "{} The board's log and profile are saved first.",
        present::terminal(&signer)
    )));
}

/// One line for each field that changes, from its old value to its new.
pub(super) fn differences(ui: &mut Ui, differences: &[Difference]) {
    for difference in differences {
        let rect = layout::strip(ui, 19.0);
        let new = text::strong(&difference.new).color(palette(ui).accent.text);
        let new = text::put_within(ui, rect.right_center(), Align2::RIGHT_CENTER, rect.width() * 0.38, new);
        let old = text::muted(format!("{} →", difference.old));
        let old = text::put_within(
            ui,
            new.left_center() - vec2(5.0, 0.0),
            Align2::RIGHT_CENTER,
            rect.width() * 0.38,
            old,
        );
        text::put_within(
            ui,
            rect.left_center(),
            Align2::LEFT_CENTER,
            old.left() - rect.left() - 8.0,
            text::body(difference.label),
        );
    }
}
