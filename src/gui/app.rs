//! The app's state, and the one place where messages change it.

use super::board::Origin;
use super::credential::Keyring;
use super::page::{Handover, Message};
use super::pages::connect::ConnectPage;
use super::pages::{self, Slot};
use super::plot::TimeAxis;
use super::settings::{self, Settings};
use super::shell::{self, Closing, Notice};
use super::source::{Live, Playback, Recording, Source, lock};
use super::theme::{self, Tone};
use super::widgets::{FileKind, FilePicker};
use super::{Board, Cx, PageId, Start, Task, window};
use crate::events::Log;
use crate::history::History;
use crate::link::LinkSpec;
use crate::{Result, Snapshot, files};
use egui::{Context, TextureHandle, Ui};
use firmware_proto::transport::can::Node;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;

const OPENABLE: FileKind = FileKind("Recording, RMA bundle or profile", &["log", "gz", "asc", "zip", "ron"]);
/// One repaint for each cycle of telemetry. A timer is used, since a fast simulator sends many more.
const LIVE_REPAINT: Duration = Duration::from_millis(100);
/// Often enough to count a silent board's age, and to show at once that it is back.
const STALE_REPAINT: Duration = Duration::from_millis(500);

/// The whole app. It draws into any [`Ui`], so that tests and benchmarks can run it with no window.
pub struct App {
    start: Option<Start>,
    data_dir: PathBuf,
    settings_dir: PathBuf,
    settings: Settings,
    logo: Option<TextureHandle>,
    source: Source,
    opening: Task<Source>,
    recording: Option<Recording>,
    /// The board that the pages' state belongs to.
    board_seen: Weak<Mutex<Board>>,
    connect: ConnectPage,
    pages: Vec<Slot>,
    current: PageId,
    axis: TimeAxis,
    keyring: Keyring,
    notice: Option<Notice>,
    open_picker: FilePicker,
    record_picker: FilePicker,
    closing: Closing,
}

impl App {
    /// An app that keeps visits and recordings in `data_dir`, and its settings in `settings_dir`.
    pub fn new(start: Start, data_dir: PathBuf, settings_dir: PathBuf) -> Self {
        let (settings, problem) = Settings::load(&settings_dir);
        Self {
            start: Some(start),
            data_dir,
            settings_dir,
            connect: ConnectPage::new(settings.recent_links.first().cloned()),
            settings,
            logo: None,
            source: Source::None,
            opening: Task::default(),
            recording: None,
            board_seen: Weak::new(),
            pages: pages::all(),
            current: PageId::Connect,
            axis: TimeAxis::default(),
            keyring: Keyring::default(),
            notice: problem.map(|sentence| Notice(Tone::Warning, sentence)),
            open_picker: FilePicker::default(),
            record_picker: FilePicker::default(),
            closing: Closing::default(),
        }
    }

    /// Replays data that is already in memory, as if from a file called `name`.
    pub fn replay(&mut self, name: &str, snapshot: Snapshot, log: Log, history: History) {
        let board = Board::new(Origin::File(None), snapshot, history);
        self.opened(Ok(Source::File(Playback::of(name.as_ref(), board, log).into())));
    }

    /// The side door of the board on screen, if that is simulated inside this process.
    pub fn simulator(&self) -> Option<crate::simulate::Control> {
        self.source.board().and_then(|board| lock(&board).control().cloned())
    }

    pub(super) fn remembered_window(&self) -> Option<settings::Window> {
        self.settings.window
    }

    /// Runs and draws one frame.
    pub fn show(&mut self, ui: &mut Ui) {
        let ctx = &ui.ctx().clone();
        if let Some(start) = self.start.take() {
            // The fonts are in force from the next frame, so this one draws nothing.
            theme::install(ctx);
            ctx.set_theme(self.settings.theme);
            self.logo = Some(shell::logo(ctx));
            self.begin(ctx, start);
            return ctx.request_repaint();
        }
        self.update_source(ctx);
        let mut messages = shell::shortcuts(ctx, &self.pages);
        let shared = self.source.board();
        self.notice_change_of_board(shared.as_ref());
        self.draw(ui, shared.as_deref().map(lock).as_deref(), &mut messages);
        if !messages.is_empty() {
            ctx.request_repaint();
        }
        messages.into_iter().for_each(|message| self.apply(ctx, message));
        self.settings.window = window::place(ctx, self.settings.window);
    }

    fn update_source(&mut self, ctx: &Context) {
        if let Some(opened) = self.opening.poll() {
            self.opened(opened);
        }
        match &mut self.source {
            Source::None => {}
            Source::File(playback) => playback.update(ctx),
            Source::Link(live) => {
                let is_heard = live.boards.iter().any(|board| board.live);
                ctx.request_repaint_after(if is_heard { LIVE_REPAINT } else { STALE_REPAINT });
                if let Some(swap) = live.update(ctx) {
                    let recorded = self.recording.take().map(|recording| format!(" {}", recording.stop().1));
                    self.notice = Some(Notice(Tone::Warning, swap + &recorded.unwrap_or_default()));
                }
            }
        }
        if self.recording.as_ref().is_some_and(Recording::has_failed) {
            self.stop_recording();
        }
    }

    /// Nothing that a page knows of one board may be taken for another's.
    fn notice_change_of_board(&mut self, board: Option<&Arc<Mutex<Board>>>) {
        let now = board.map(Arc::downgrade).unwrap_or_default();
        if !now.ptr_eq(&self.board_seen) {
            self.board_seen = now;
            self.pages.iter_mut().for_each(|slot| slot.page.forget_board());
            self.axis = board.map(|board| TimeAxis::for_board(&lock(board))).unwrap_or_default();
            self.record_picker = FilePicker::default();
        }
    }

    fn draw(&mut self, ui: &mut Ui, board: Option<&Board>, messages: &mut Vec<Message>) {
        if self.current == PageId::Simulator && board.and_then(Board::control).is_none() {
            self.current = PageId::Overview;
        }
        let cx = &mut Cx {
            board,
            axis: &mut self.axis,
            data_dir: &self.data_dir,
            keyring: &mut self.keyring,
            messages,
        };
        self.pages.iter_mut().for_each(|slot| slot.page.update(cx));

        shell::top_strip(ui, cx, &self.source, self.recording.as_ref(), self.logo.as_ref());
        let theme_changed =
            shell::rail(ui, cx, &self.source, &self.pages, self.current, &mut self.settings.theme);
        if let (Source::File(playback), Some(board)) = (&mut self.source, board) {
            shell::transport(ui, playback, board, cx.axis);
        }
        shell::workspace(ui, |ui| {
            shell::banners(ui, &mut self.notice, &self.source, board, self.current);
            self.opening.show(ui);
            shell::page_area(ui, self.current, |ui| {
                match self.pages.iter_mut().find(|slot| slot.id == self.current) {
                    Some(slot) => slot.page.show(ui, cx),
                    None => self.connect.show(ui, cx, &self.source, &self.settings.recent_links),
                }
            });
        });

        messages.extend(self.open_picker.show(ui).map(|path| Message::Start(Start::Open(path))));
        messages.extend(shell::dropped_file(ui).map(|path| Message::Start(Start::Open(path))));
        if let Some((path, board)) = self.record_picker.show(ui).zip(board) {
            match board.client().and_then(|client| Recording::start(client, path)) {
                Ok(recording) => self.recording = Some(recording),
                Err(error) => messages.push(Message::Notify(Tone::Warning, error.to_string())),
            }
        }
        self.keyring.dialogs(ui);
        let recording =
            self.recording.as_ref().map(|_| "The recording will stop. What it holds is kept.".to_owned());
        self.closing.show(ui, self.pages.iter().filter_map(|slot| slot.page.unsaved()).chain(recording));
        if theme_changed {
            ui.ctx().set_theme(self.settings.theme);
            self.save_settings();
        }
    }

    fn apply(&mut self, ctx: &Context, message: Message) {
        match message {
            Message::GoTo(page) => self.current = page,
            Message::Hand(page, handover) => {
                self.current = page;
                self.pages
                    .iter_mut()
                    .filter(|slot| slot.id == page)
                    .for_each(|slot| slot.page.receive(handover.clone()));
            }
            Message::AskForFile => self.open_picker.open("Open a file", OPENABLE),
            Message::Start(start) => {
                self.notice = None;
                self.begin(ctx, start);
            }
            Message::ToggleRecording if self.recording.is_some() => self.stop_recording(),
            Message::ToggleRecording => {
                let serial = self.source.board().map(|board| lock(&board).serial()).unwrap_or_default();
                let path = Recording::suggested_path(&self.data_dir, &serial);
                self.record_picker.save("Record the link", FileKind("Recording", &["log"]), &path);
            }
            Message::Switch(node) => match &mut self.source {
                Source::Link(live) => live.switch(node),
                Source::File(playback) => {
                    let path = playback.path.clone();
                    self.open_file(ctx, path, Some(node));
                }
                Source::None => {}
            },
            Message::ShowTime(time_ms) => match &mut self.source {
                Source::File(playback) => {
                    playback.position_ms = time_ms + i64::from(firmware_proto::CYCLE_MS);
                    self.axis.follow();
                }
                _ => self.axis.center_on(time_ms),
            },
            Message::Notify(tone, sentence) => self.notice = Some(Notice(tone, sentence)),
        }
    }

    fn begin(&mut self, ctx: &Context, start: Start) {
        match start {
            Start::Connect => {
                let before = self.let_go();
                std::thread::spawn(|| before.close());
            }
            Start::Link { spec, node } => self.open_link(ctx, spec, node),
            Start::Open(path) if files::has_extension(&path, "ron") => {
                self.apply(ctx, Message::Hand(PageId::Profile, Handover::ProfileFile(path)));
            }
            Start::Open(path) => self.open_file(ctx, path, None),
        }
    }

    fn open_link(&mut self, ctx: &Context, spec: LinkSpec, node: Option<Node>) {
        let (before, settings) = (self.let_go(), self.connect.link_settings());
        self.opening.start(ctx, move |progress| {
            // It may hold the very port that is to be opened.
            before.close();
            Ok(Source::Link(Live::open(&spec, &settings, node, progress)?.into()))
        });
    }

    /// The board on screen stays until the file has opened, so a wrong file loses nothing.
    fn open_file(&mut self, ctx: &Context, path: PathBuf, node: Option<Node>) {
        self.opening
            .start(ctx, move |progress| Ok(Source::File(Playback::open(&path, node, progress)?.into())));
    }

    fn opened(&mut self, opened: Result<Source>) {
        let source = match opened {
            Ok(source) => source,
            Err(error) if error.kind() == crate::ErrorKind::Cancelled => return,
            Err(error) => return self.notice = Some(Notice(Tone::Warning, error.to_string())),
        };
        let before = self.let_go();
        std::thread::spawn(|| before.close());
        self.current = PageId::Overview;
        match &source {
            Source::Link(live) => {
                self.settings.remember(&live.connection.spec());
                self.save_settings();
            }
            Source::File(playback) if playback.is_bundle() => self.current = PageId::Service,
            Source::File(playback) if !playback.notes.is_empty() => {
                self.notice = Some(Notice(Tone::Warning, playback.notes.join(" ")));
            }
            _ => {}
        }
        self.source = source;
    }

    fn let_go(&mut self) -> Source {
        self.stop_recording();
        (self.opening, self.current) = (Task::default(), PageId::Connect);
        std::mem::take(&mut self.source)
    }

    fn stop_recording(&mut self) {
        if let Some((tone, sentence)) = self.recording.take().map(Recording::stop) {
            self.notice = Some(Notice(tone, sentence));
        }
    }

    fn save_settings(&mut self) {
        if let Err(error) = self.settings.save(&self.settings_dir) {
            self.notice = Some(Notice(Tone::Warning, error.to_string()));
        }
    }
}

impl Drop for App {
    fn drop(&mut self) {
        self.stop_recording();
        if self.start.is_none() {
            self.save_settings();
        }
    }
}
