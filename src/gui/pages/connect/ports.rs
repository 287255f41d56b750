//! This computer's ports, and the boards that a look at them has found.

use super::{choice, heading};
use crate::client::{self, Connection};
use crate::gui::Task;
use crate::gui::shell::level_words;
use crate::gui::theme::palette;
use crate::gui::widgets::{Button, text};
use crate::link::{self, LinkSpec, Port, Settings};
use crate::{Progress, Result, present};
use egui::Ui;
use firmware_proto::transport::can::Node;

/// A port, and what was heard on it if it has been looked at.
type Found = (Port, Option<Result<Vec<client::Board>>>);

#[derive(Default)]
pub(super) struct Ports {
    found: Option<Vec<Found>>,
    looking: Task<Vec<Found>>,
}

impl Ports {
    /// Returns the link and the node that were chosen.
    pub fn show(&mut self, ui: &mut Ui, settings: Settings) -> Option<(LinkSpec, Option<Node>)> {
        if let Some(result) = self.looking.poll() {
            self.found = result.ok().or(self.found.take()).or(Some(Vec::new()));
        }
        let mut refresh = self.found.is_none() && !self.looking.is_running();
        heading(ui, "Ports", |ui| {
            // Opening a port resets some boards, so it is never done unasked.
            let none =
                self.found.as_ref().is_none_or(Vec::is_empty).then_some("There is no port to look at.");
            if Button::new("Look for boards")
                .small()
                .blocked(none)
                .show(ui)
                .on_hover_text("Opens each port and listens.")
                .clicked()
            {
                self.looking.start(ui.ctx(), move |progress| listen_on_all(settings, progress));
            }
            refresh |= Button::new("Refresh").small().show(ui).clicked();
        });
        if refresh {
            self.looking
                .start(ui.ctx(), |_| Ok(link::ports().into_iter().map(|port| (port, None)).collect()));
        }
        let found = self.found.as_ref()?;
        self.looking.show(ui);
        if found.is_empty() {
            ui.label(text::muted(
                "No serial port or CAN interface was found. Plug the adapter in, and refresh.",
            ));
        }
        found.iter().fold(None, |chosen, found| rows(ui, found).or(chosen))
    }
}

fn listen_on_all(settings: Settings, progress: &Progress) -> Result<Vec<Found>> {
    progress.report("Listening on every port", 0, 0)?;
    let listen =
        |port: &Port| port.problem.is_none().then(|| Connection::open(&port.spec, &settings)?.scan());
    let ports = link::ports();
    let heard: Vec<_> = std::thread::scope(|scope| {
        let threads: Vec<_> = ports.iter().map(|port| scope.spawn(|| listen(port))).collect();
        threads.into_iter().map(|thread| thread.join().ok().flatten()).collect()
    });
    Ok(ports.into_iter().zip(heard).collect())
}

fn rows(ui: &mut Ui, (port, heard): &Found) -> Option<(LinkSpec, Option<Node>)> {
    let link = port.spec.to_string();
    if let Some(Ok(boards)) = heard {
        return boards.iter().fold(None, |chosen, board| {
            let (_, level) = level_words(Some(board.cycle.status.level));
            let detail = text::note(format!("{link} · node {} · was at “{level}” when found", board.node));
            let clicked = choice(ui, &format!("Connect to {}", board.name()), &board.name(), detail);
            chosen.or(clicked.then(|| (port.spec.clone(), Some(board.node))))
        });
    }
    let detail = match (&port.problem, heard) {
        (Some(problem), _) => text::note(problem.to_string()).color(palette(ui).warning.text),
        (None, Some(Err(error))) => text::note(error.to_string()),
        _ => text::note(present::terminal(&port.description)),
    };
    choice(ui, &format!("Connect to port {}", port.name), &link, detail).then(|| (port.spec.clone(), None))
}
