//! The Overview page: is it safe, why not, and what next.

mod cells;
mod votes;

use super::balancing;
use crate::events::Entry;
use crate::gui::page::{Handover, Message};
use crate::gui::theme::{self, GAP, Tone, palette};
use crate::gui::widgets::{self, Banner, Card, icon, layout, text};
use crate::gui::{Board, Cx, Page, PageId};
use crate::present::{self, Severity};
use egui::{Align2, Rect, Ui, vec2};
use firmware_proto::log::Kind;
use firmware_proto::state::{Level, Pins, Quantity, TestItems};
use firmware_proto::telemetry::{Cycle, StatusFlags};

const EVENT_HEIGHT: f32 = 28.0;

#[derive(Default)]
pub(crate) struct OverviewPage;

impl Page for OverviewPage {
    fn show(&mut self, ui: &mut Ui, cx: &mut Cx<'_>) {
        let Some((board, cycle)) = super::readings(ui, cx) else { return };
        let page = ui.max_rect();
        let mut top = page.top();
        if board.is_current() {
            verdict(ui, cx, board, cycle);
            top = ui.min_rect().bottom() + GAP;
        }
        let [upper, lower] = layout::rows(page.with_min_y(top), [0.42, 0.58]);
        let [cells, votes] = layout::columns(upper, [0.39, 0.61]);
        let [plots, side] = layout::columns(lower, [0.62, 0.38]);
        let [protection, events] = layout::rows(side, [148.0, 1.0]);

        // The log is history, and stays true while the readings go stale.
        latest_events(ui, events, cx, board, cycle);
        if !board.is_current() {
            theme::dim(ui);
        }
        cells::show(ui, cells, board, cycle);
        if let Some(quantity) = votes::show(ui, votes, board, cycle) {
            cx.send(Message::Hand(PageId::Voting, Handover::Vote(quantity)));
        }
        rhythm(ui, plots, cx, board, cycle);
        self::protection(ui, protection, board, cycle);
    }

    fn forget_board(&mut self) {}
}

fn verdict(ui: &mut Ui, cx: &mut Cx<'_>, board: &Board, cycle: &Cycle) {
    let (verdict, status) = (present::verdict(cycle, board.snapshot()), cycle.status);
    let step = if status.level == Level::Lock {
        let may_clear = !board.is_replay() && !status.flags.has(StatusFlags::SERVICE_REQUIRED);
        Some((if may_clear { "Diagnose and clear" } else { "Diagnose" }, Message::GoTo(PageId::Service)))
    } else if status.level != Level::Normal && Quantity::VOTED.contains(&status.quantity) {
        Some(("Show the vote", Message::Hand(PageId::Voting, Handover::Vote(status.quantity))))
    } else {
        (verdict.severity != Severity::Normal).then_some(("Diagnose", Message::GoTo(PageId::Service)))
    };
    let banner = Banner::new(verdict.severity.into(), verdict.headline).detail(verdict.detail);
    if step.iter().fold(banner, |banner, (label, _)| banner.action(*label)).show(ui)
        && let Some((_, message)) = step
    {
        cx.send(message);
    }
}

fn rhythm(ui: &mut Ui, rect: Rect, cx: &mut Cx<'_>, board: &Board, cycle: &Cycle) {
    let area = Card::new("Balancing and heat").tools(|ui| cx.axis.controls(ui)).area_at(ui, rect);
    let timeline = cx.axis.interact(ui, area, board);
    let lanes_height =
        (area.height() * 0.065).clamp(13.0, 24.0).round() * f32::from(cycle.cells.cell_count.clamp(2, 6));
    let [lanes, heat] = layout::rows(timeline.stack(), [lanes_height, 1.0]);
    balancing::plots::lanes(ui, lanes, &timeline, board, cycle);
    balancing::plots::heat(ui, heat, &timeline, board);
    timeline.finish(ui);
}

fn protection(ui: &mut Ui, rect: Rect, board: &Board, cycle: &Cycle) {
    let status = cycle.status;
    let (tone, secondary) = if status.pins_read.has(Pins::SEC_TRIP) {
        (Tone::Trip, "Tripped")
    } else if status.flags.has(StatusFlags::ACTUATOR_OPEN) {
        (Tone::Trip, "No continuity")
    } else if status.flags.has(StatusFlags::SECONDARY_SENSOR) {
        (Tone::Warning, "Sensor fault")
    } else if status.flags.has(StatusFlags::SECONDARY_WARM) {
        (Tone::Warning, "Above T_soft")
    } else {
        (Tone::Quiet, "Not tripped")
    };
    let actuator = board.description().map(|board| format!(" · {}", board.secondary.actuator.kind));
    let (test_tone, self_test) = match (status.self_test_failed, &board.snapshot().self_test) {
        (TestItems::NONE, Some(report)) => {
            let last_ms = report.results.iter().filter_map(|result| result.uptime_ms).max();
            (Tone::Quiet, last_ms.map_or("Not run".into(), |ms| format!("Passed {}", board.ago(ms))))
        }
        (TestItems::NONE, None) => (Tone::Quiet, "No failure reported".into()),
        (failed, _) => (Tone::Trip, format!("Failed: {}", present::flags(&failed))),
    };
    Card::new("Protection").note(super::age_note(board)).show_at(ui, rect, |ui| {
        ui.spacing_mut().item_spacing.y = 5.0;
        widgets::toned_row(
            ui,
            "Secondary protector",
            tone,
            format!("{secondary}{}", actuator.unwrap_or_default()),
        );
        widgets::toned_row(ui, "Self-test", test_tone, self_test);
        widgets::row(ui, "Charger", text::body(present::capitalized(status.charger.label())));
        if status.flags.has(StatusFlags::OUTPUT_OFF) {
            widgets::toned_row(ui, "Output", Tone::Trip, "Off after an over-current");
        } else {
            widgets::row(ui, "Load", text::figure(present::amps(cycle.votes.load_ma)));
        }
    });
}

fn latest_events(ui: &mut Ui, rect: Rect, cx: &mut Cx<'_>, board: &Board, cycle: &Cycle) {
    let log = board.log();
    let note = if board.log_is_complete() || board.is_replay() {
        format!("{} in the log", log.len())
    } else {
        "reading the log".into()
    };
    Card::new("Latest events").note(note).show_at(ui, rect, |ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        let has_happened = |entry: &&Entry| !board.is_replay() || entry.seq() < cycle.status.next_seq;
        let is_news = |entry: &&Entry| !matches!(entry.kind(), Kind::BlackBox | Kind::TimeAnchor);
        let fits = ((ui.available_height() + 6.0) / EVENT_HEIGHT) as usize;
        for entry in log.entries().rev().filter(has_happened).filter(is_news).take(fits) {
            let row = widgets::flush_row(ui, &format!("Open record {}", entry.seq()), EVENT_HEIGHT);
            let left = row.rect.left_center();
            ui.painter().hline(row.rect.x_range(), row.rect.top() + 0.5, palette(ui).hairline());
            text::put_within(
                ui,
                left,
                Align2::LEFT_CENTER,
                74.0,
                text::note(how_long_ago(entry, board, cycle)),
            );
            if entry.severity() != Severity::Normal {
                icon::paint(ui, left + vec2(82.0, 0.0), 11.0, entry.severity().into());
            }
            let room = row.rect.width() - 94.0;
            text::put_within(
                ui,
                left + vec2(94.0, 0.0),
                Align2::LEFT_CENTER,
                room,
                text::body(entry.headline()),
            );
            if row.clicked() {
                cx.show_record(entry.seq());
            }
        }
    });
}

/// By the board's own clock, which says nothing of the time between boots.
fn how_long_ago(entry: &Entry, board: &Board, cycle: &Cycle) -> String {
    let stamp = entry.stamp();
    if stamp.boot == cycle.status.boot {
        board.ago(stamp.uptime_us / 1000)
    } else {
        format!("Boot {}", stamp.boot)
    }
}
