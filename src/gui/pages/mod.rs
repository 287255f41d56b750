//! The pages, and the few things that several of them say the same way.

mod balancing;
pub(super) mod connect;
mod events;
mod overview;
mod profile;
mod service;
mod simulator;
mod tune;
mod validate;
mod voting;

use super::{Board, Cx, Page, PageId, widgets};
use egui::Ui;
use firmware_proto::telemetry::Cycle;

/// A page with its name and its place in the rail.
pub(super) struct Slot {
    pub id: PageId,
    pub name: &'static str,
    pub page: Box<dyn Page>,
}

/// Every page but Connect, which works on the link and not on a board.
pub(super) fn all() -> Vec<Slot> {
    fn slot<P: Page + Default + 'static>(id: PageId, name: &'static str) -> Slot {
        Slot { id, name, page: Box::<P>::default() }
    }
    vec![
        slot::<overview::OverviewPage>(PageId::Overview, "Overview"),
        slot::<voting::VotingPage>(PageId::Voting, "Voting"),
        slot::<balancing::BalancingPage>(PageId::Balancing, "Balancing"),
        slot::<events::EventsPage>(PageId::Events, "Events"),
        slot::<profile::ProfilePage>(PageId::Profile, "Profile"),
        slot::<tune::TunePage>(PageId::Tune, "Tune"),
        slot::<service::ServicePage>(PageId::Service, "Service"),
        slot::<validate::ValidatePage>(PageId::Validate, "Validate"),
        slot::<simulator::SimulatorPage>(PageId::Simulator, "Simulator"),
    ]
}

/// The board and its cycle. Without them, this fills the page with why.
fn readings<'a>(ui: &mut Ui, cx: &mut Cx<'a>) -> Option<(&'a Board, &'a Cycle)> {
    let board = cx.board_or_hint(ui)?;
    if board.cycle().is_none() {
        widgets::empty(ui, "No readings", "This file holds no telemetry. Its log is on the Events page.");
    }
    board.cycle().map(|cycle| (board, cycle))
}

/// For the header of a card whose values have gone stale. It is empty while they are live.
fn age_note(board: &Board) -> String {
    board.staleness().map(|age| format!("{age} old")).unwrap_or_default()
}
