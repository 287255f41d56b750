//! The app's few kinds of text, and a way to place one exactly.

use crate::gui::theme::fonts::{self, BODY, SMALL, TITLE};
use egui::{
    Align2, FontSelection, Pos2, Rect, RichText, Role, Sense, TextWrapMode, Ui, WidgetInfo, WidgetText,
};

pub(crate) fn body(text: impl Into<String>) -> RichText {
    RichText::new(text)
}

pub(crate) fn strong(text: impl Into<String>) -> RichText {
    RichText::new(text).font(fonts::strong(BODY))
}

pub(crate) fn title(text: impl Into<String>) -> RichText {
    RichText::new(text).font(fonts::strong(TITLE))
}

pub(crate) fn muted(text: impl Into<String>) -> RichText {
    RichText::new(text).weak()
}

/// Small and muted.
pub(crate) fn note(text: impl Into<String>) -> RichText {
    RichText::new(text).font(fonts::regular(SMALL)).weak()
}

/// A value, with digits of equal width.
pub(crate) fn figure(text: impl Into<String>) -> RichText {
    RichText::new(text).font(fonts::figures(BODY))
}

/// A small, muted value.
pub(crate) fn small_figure(text: impl Into<String>) -> RichText {
    RichText::new(text).font(fonts::figures(SMALL)).weak()
}

/// A value that should be seen first.
pub(crate) fn big_figure(text: impl Into<String>) -> RichText {
    RichText::new(text).font(fonts::strong_figures(TITLE))
}

/// Draws one line at a point, outside the layout, where a screen reader can still find it.
pub(crate) fn put(ui: &Ui, at: Pos2, anchor: Align2, text: RichText) -> Rect {
    put_within(ui, at, anchor, f32::INFINITY, text)
}

/// As [`put`], but cut to `width` with an ellipsis. The whole text then shows on hover.
pub(crate) fn put_within(ui: &Ui, at: Pos2, anchor: Align2, width: f32, text: RichText) -> Rect {
    let galley =
        WidgetText::from(text).into_galley(ui, Some(TextWrapMode::Truncate), width, FontSelection::Default);
    let rect = anchor.anchor_size(at, galley.size());
    if !galley.is_empty() {
        let id = ui.unique_id().with((at.x.to_bits(), at.y.to_bits(), anchor));
        let response = ui.interact(rect, id, Sense::hover());
        response.widget_info(|| WidgetInfo::labeled(Role::Label, true, galley.text()));
        if galley.elided {
            response.on_hover_text(galley.text());
        }
        ui.painter().galley(rect.min, galley, ui.visuals().text_color());
    }
    rect
}
