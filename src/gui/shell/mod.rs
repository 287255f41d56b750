//! What is around every page: the top strip, the rail, banners and a replay's controls.

mod banners;
mod closing;
mod rail;
mod top_strip;
mod transport;

pub(super) use banners::{Notice, banners};
pub(super) use closing::Closing;
pub(super) use rail::rail;
pub(super) use top_strip::{level_words, top_strip};
pub(super) use transport::transport;

use super::page::Message;
use super::pages::Slot;
use super::theme::{GAP, fonts, palette};
use super::{PageId, window};
use egui::{
    Align2, CentralPanel, ColorImage, Context, Frame, Id, Key, LayerId, Modifiers, Order, Rect, ScrollArea,
    Stroke, StrokeKind, TextureFilter, TextureHandle, TextureOptions, Ui, UiBuilder, Vec2, vec2,
};
use std::path::PathBuf;

/// A page is never laid out in less than this. In a smaller window it scrolls.
const LEAST_PAGE: Vec2 = vec2(1040.0, 560.0);
const PAGE_KEYS: [Key; 9] =
    [Key::Num1, Key::Num2, Key::Num3, Key::Num4, Key::Num5, Key::Num6, Key::Num7, Key::Num8, Key::Num9];

pub(super) fn logo(ctx: &Context) -> TextureHandle {
    let options = TextureOptions::LINEAR.with_mipmap_mode(Some(TextureFilter::Linear));
    ctx.load_texture("logo", ColorImage::from(&window::icon()), options)
}

/// The keys that work on every page, unless a dialog is open.
pub(super) fn shortcuts(ctx: &Context, pages: &[Slot]) -> Vec<Message> {
    if ctx.memory(|memory| memory.top_modal_layer().is_some()) {
        return Vec::new();
    }
    let pages = PAGE_KEYS.into_iter().zip(pages).map(|(key, slot)| (key, Message::GoTo(slot.id)));
    let all = pages.chain([(Key::L, Message::GoTo(PageId::Connect)), (Key::O, Message::AskForFile)]);
    all.filter(|(key, _)| ctx.input_mut(|input| input.consume_key(Modifiers::COMMAND, *key)))
        .map(|(_, message)| message)
        .collect()
}

/// What is left of the window inside the strip and the rail.
pub(super) fn workspace(ui: &mut Ui, content: impl FnOnce(&mut Ui)) {
    CentralPanel::default().frame(Frame::new().fill(palette(ui).page).inner_margin(GAP)).show(ui, content);
}

pub(super) fn page_area(ui: &mut Ui, page: PageId, content: impl FnOnce(&mut Ui)) {
    // With an id of its own, a page keeps its focus and its scrolling when a banner appears above it.
    let builder = UiBuilder::new().scope_id(Id::unique(("page", page as u8)));
    ui.scope_builder(builder, |ui| {
        ScrollArea::both().auto_shrink(false).show(ui, |ui| {
            let rect = Rect::from_min_size(ui.cursor().min, ui.available_size().floor().max(LEAST_PAGE));
            let page = ui.scope_builder(UiBuilder::new().max_rect(rect), content);
            ui.expand_to_include_rect(rect.union(page.response.rect));
        });
    });
}

/// Shows where to drop a file that is dragged over the window, and returns it once it is dropped.
pub(super) fn dropped_file(ui: &Ui) -> Option<PathBuf> {
    if ui.input(|input| !input.raw.hovered_files.is_empty()) {
        let (painter, colors) =
            (ui.ctx().layer_painter(LayerId::new(Order::Foreground, Id::unique("drop"))), palette(ui));
        let rect = ui.ctx().content_rect().shrink(GAP);
        painter.rect(
            rect,
            12,
            colors.accent.wash.gamma_multiply(0.94),
            Stroke::new(2.0, colors.accent.mark),
            StrokeKind::Inside,
        );
        let words = "Drop a recording, an RMA bundle or a profile to open it";
        painter.text(
            rect.center(),
            Align2::CENTER_CENTER,
            words,
            fonts::strong(fonts::HEADING),
            colors.accent.text,
        );
    }
    ui.input(|input| input.raw.dropped_files.first().map(|file| file.path().to_owned()))
}
