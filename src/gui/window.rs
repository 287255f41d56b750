//! The native window, on whichever renderer starts.

use super::settings::Window;
use super::{App, Start};
use crate::{Error, Result, files};
use eframe::{NativeOptions, Renderer};
use egui::{IconData, Ui, Vec2, ViewportBuilder, vec2};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

const DEFAULT_SIZE: Vec2 = vec2(1366.0, 768.0);
/// Room for a title bar and a taskbar. On a monitor without it, a new window is maximised.
const BARS_HEIGHT: f32 = 120.0;
/// The least in which no page scrolls sideways.
const WHOLE_SIZE: Vec2 = vec2(1240.0, 690.0);
const USE_THE_CLI: &str = "Every job also runs without one: see `cellwarden --help`.";
const LEAST_SIZE: Vec2 = vec2(640.0, 360.0);

/// Opens the app's window, and returns when it is closed.
pub fn run(start: Start) -> Result<()> {
    let app = App::new(start, files::data_dir()?, files::settings_dir()?);
    let is_new = app.remembered_window().is_none();
    let viewport = viewport(app.remembered_window());
    let mut waiting = Some(app);
    let mut failures = Vec::new();
    for (renderer, name) in [(Renderer::Glow, "OpenGL"), (Renderer::Wgpu, "wgpu")] {
        let options = NativeOptions {
            viewport: viewport.clone(),
            renderer,
            dithering: false,
            ..NativeOptions::default()
        };
        // Some drivers fail by a panic inside the window library.
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let create = |_: &eframe::CreationContext<'_>| {
                let app = waiting.take().ok_or("the app has already run")?;
                Ok(Box::new(Native { app, is_new, fitted_zoom: 1.0 }) as Box<dyn eframe::App>)
            };
            eframe::run_native("Cellwarden", options, Box::new(create))
        }));
        match (outcome, waiting.is_some()) {
            (Ok(Ok(())), false) => return Ok(()),
            (Ok(Err(error)), false) => return Err(Error::input(format!("The window failed: {error}."))),
            (Err(panic), false) => resume_unwind(panic),
            (Ok(Err(eframe::Error::WinitEventLoop(_))), true) if failures.is_empty() => {
                return Err(Error::input("Cannot open a window: there is no display.").then(USE_THE_CLI));
            }
            (Ok(Err(error)), true) => {
                // What follows a brace is a dump of the driver's settings.
                let error = error.to_string();
                failures.push(format!(
                    "  {name}: {}",
                    error.split('{').next().unwrap_or_default().trim_end_matches([' ', ':'])
                ));
            }
            (_, true) => failures.push(format!("  {name}: it did not start")),
        }
    }
    Err(Error::input(format!("Cannot open a window.\n{}", failures.join("\n"))).then(USE_THE_CLI))
}

fn viewport(remembered: Option<Window>) -> ViewportBuilder {
    let builder =
        ViewportBuilder::default().with_app_id("cellwarden").with_icon(icon()).with_drag_and_drop(true);
    let builder = builder.with_min_inner_size(LEAST_SIZE).with_clamp_size_to_monitor_size(true);
    let Some(window) = remembered.filter(|window| Vec2::from(window.size).is_finite()) else {
        return builder.with_inner_size(DEFAULT_SIZE);
    };
    let builder =
        builder.with_inner_size(Vec2::from(window.size).max(LEAST_SIZE)).with_maximized(window.maximized);
    window.position.into_iter().fold(builder, ViewportBuilder::with_position)
}

/// Where the window is now. `before` keeps the size that a maximised window goes back to.
pub(super) fn place(ctx: &egui::Context, before: Option<Window>) -> Option<Window> {
    let (info, zoom) = (ctx.input(|input| input.viewport().clone()), ctx.zoom_factor());
    if info.minimized == Some(true) {
        return before;
    }
    let maximized = info.maximized == Some(true);
    // A place on a second monitor is not kept, since that monitor may be gone by the next run.
    let on_first_monitor = |at: &egui::Pos2| {
        info.monitor_size
            .is_some_and(|size| egui::Rect::from_min_size(egui::Pos2::ZERO, size * 0.8).contains(*at))
    };
    let position = info.outer_rect.map(|rect| rect.min).filter(on_first_monitor).map(|at| (at * zoom).into());
    let now = Window { size: (ctx.viewport_rect().size() * zoom).into(), position, maximized };
    Some(before.filter(|_| maximized).map_or(now, |before| Window { maximized, ..before }))
}

pub(super) fn icon() -> IconData {
    eframe::icon_data::from_png_bytes(include_bytes!("../../assets/icon.png")).unwrap_or_default()
}

struct Native {
    app: App,
    /// Whether the window still has the default size, which has not been checked against the monitor.
    is_new: bool,
    /// The zoom that was last chosen here. Any other is the user's own, and is left alone.
    fitted_zoom: f32,
}

impl Native {
    /// A small screen at a high scale has too few points for a page, but pixels to spare, so the
    /// content shrinks to fit: at most to one pixel for each point.
    fn fit(&mut self, ctx: &egui::Context) {
        if let Some(monitor) = ctx.input(|input| input.viewport().monitor_size)
            && std::mem::take(&mut self.is_new)
            && (monitor * ctx.zoom_factor()).y < DEFAULT_SIZE.y + BARS_HEIGHT
        {
            ctx.send_viewport_cmd(egui::ViewportCommand::Maximized(true));
        }
        if ctx.zoom_factor() == self.fitted_zoom {
            let room = (ctx.viewport_rect().size() * self.fitted_zoom).round() / WHOLE_SIZE;
            let least = ctx.native_pixels_per_point().unwrap_or(1.0).recip();
            self.fitted_zoom = ((room.min_elem() * 20.0).floor() / 20.0).max(least).min(1.0);
            ctx.set_zoom_factor(self.fitted_zoom);
        }
    }
}

impl eframe::App for Native {
    fn ui(&mut self, ui: &mut Ui, _frame: &mut eframe::Frame) {
        self.fit(ui.ctx());
        self.app.show(ui);
    }
}
