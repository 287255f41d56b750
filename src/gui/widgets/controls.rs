//! Buttons, fields and choices.

use super::text;
use crate::gui::theme::{CONTROL_HEIGHT, fonts, palette};
use egui::{
    Align2, Color32, Margin, Rect, Response, RichText, Role, Sense, Stroke, StrokeKind, TextEdit, Ui,
    WidgetInfo, vec2,
};

#[derive(Clone, Copy, PartialEq)]
enum Weight {
    Plain,
    Primary,
    Danger,
}

/// A button that says why, whenever it is disabled.
#[must_use]
pub(crate) struct Button {
    label: String,
    weight: Weight,
    small: bool,
    blocked: Option<String>,
}

impl Button {
    pub(crate) fn new(label: impl Into<String>) -> Self {
        Self { label: label.into(), weight: Weight::Plain, small: false, blocked: None }
    }

    /// The one action that a view leads to.
    pub(crate) fn primary(self) -> Self {
        Self { weight: Weight::Primary, ..self }
    }

    /// An action that cannot be undone.
    pub(crate) fn danger(self) -> Self {
        Self { weight: Weight::Danger, ..self }
    }

    /// For a card's header or a table's row.
    pub(crate) fn small(self) -> Self {
        Self { small: true, ..self }
    }

    /// Disables it if there is a reason. Of several reasons, the first given is shown.
    pub(crate) fn blocked(self, reason: Option<impl Into<String>>) -> Self {
        Self { blocked: self.blocked.or(reason.map(Into::into)), ..self }
    }

    /// Shows it. Why it is disabled appears on hover, and is its accessible description.
    pub(crate) fn show(self, ui: &mut Ui) -> Response {
        let colors = palette(ui);
        let fill = match self.weight {
            Weight::Primary if self.blocked.is_none() => Some(colors.accent.mark),
            Weight::Danger if self.blocked.is_none() => Some(colors.trip.mark),
            _ => None,
        };
        let (size, height) = if self.small { (fonts::SMALL, 24.0) } else { (fonts::BODY, CONTROL_HEIGHT) };
        let label = RichText::new(self.label);
        let button = match fill {
            Some(fill) => egui::Button::new(label.font(fonts::strong(size)).color(colors.on_mark))
                .fill(fill)
                .stroke(Stroke::new(1.0, fill)),
            None => egui::Button::new(label.size(size)),
        };
        let padding = ui.spacing().button_padding;
        if self.small {
            ui.spacing_mut().button_padding = vec2(9.0, 3.0);
        }
        let button = button.min_size(vec2(0.0, height)).wrap_mode(egui::TextWrapMode::Extend);
        let response = ui.add_enabled(self.blocked.is_none(), button);
        ui.spacing_mut().button_padding = padding;
        focus_ring(ui, &response);
        let Some(reason) = self.blocked else { return response };
        ui.ctx().accesskit_node_builder(response.id, |node| node.set_description(reason.as_str()));
        response.on_disabled_hover_text(reason)
    }

    /// As [`Self::show`], with the reason also written beside it. Use it in a horizontal layout.
    pub(crate) fn show_with_reason(self, ui: &mut Ui) -> Response {
        let reason = self.blocked.clone();
        let response = self.show(ui);
        if let Some(reason) = reason {
            ui.add(egui::Label::new(text::note(reason)).truncate());
        }
        response
    }
}

/// Marks the widget that has the keyboard.
pub(crate) fn focus_ring(ui: &Ui, response: &Response) {
    if response.has_focus() {
        let stroke = Stroke::new(2.0, palette(ui).accent.mark);
        ui.painter().rect_stroke(response.rect.expand(1.0), 7, stroke, StrokeKind::Outside);
    }
}

/// A one-line field. `name` is its accessible name, and `hint` shows while it is empty.
pub(crate) fn text_field(ui: &mut Ui, name: &str, value: &mut String, hint: &str, width: f32) -> Response {
    let field = TextEdit::singleline(value).id_salt(name).hint_text(hint.to_owned());
    let field = field.margin(Margin::symmetric(8, 6)).align(Align2::LEFT_CENTER).desired_width(width);
    ui.add(field).accessible_name(name)
}

/// A button that shows `chosen`, and drops down the `choices`. `name` is its accessible name.
pub(crate) fn combo(
    ui: &mut Ui,
    name: &str,
    chosen: &str,
    width: f32,
    choices: impl FnOnce(&mut Ui),
) -> Response {
    let menu =
        egui::ComboBox::from_id_salt(name).width(width).selected_text(chosen).icon(|ui, rect, _, _| {
            let points =
                [vec2(-4.0, -2.0), vec2(0.0, 2.0), vec2(4.0, -2.0)].map(|offset| rect.center() + offset);
            ui.painter().line(points.into(), Stroke::new(1.5, palette(ui).muted));
        });
    menu.show_ui(ui, choices).response.accessible_name(name)
}

/// An entry of a menu. Returns whether it was chosen, which closes the menu, also from the keyboard.
pub(crate) fn menu_item(ui: &mut Ui, selected: bool, label: &str) -> bool {
    let chosen = ui.selectable_label(selected, label).clicked();
    if chosen {
        ui.close();
    }
    chosen
}

/// One choice of a few, side by side. Returns whether it changed.
pub(crate) fn segmented<T: PartialEq + Copy>(ui: &mut Ui, value: &mut T, choices: &[(T, &str)]) -> bool {
    let colors = palette(ui);
    let font = fonts::regular(fonts::SMALL);
    let width_of =
        |label: &str| ui.painter().layout_no_wrap(label.into(), font.clone(), colors.text).size().x.ceil();
    let widths: Vec<f32> = choices.iter().map(|(_, label)| width_of(label) + 18.0).collect();
    let (id, track) = ui.allocate_space(vec2(widths.iter().sum::<f32>() + 4.0, 26.0));
    ui.painter().rect(track, 7, colors.inset, colors.hairline(), StrokeKind::Inside);
    let (mut left, before) = (track.left() + 2.0, *value);
    for (&(choice, label), width) in choices.iter().zip(widths) {
        let rect = Rect::from_x_y_ranges(left..=left + width, track.shrink(2.0).y_range());
        let response = ui.interact(rect, id.with(label), Sense::click());
        if response.clicked() {
            *value = choice;
        }
        let chosen = choice == before;
        response.widget_info(|| WidgetInfo::selected(Role::RadioButton, ui.is_enabled(), chosen, label));
        if chosen {
            ui.painter().rect(rect, 5, colors.card, Stroke::new(1.0, colors.outline), StrokeKind::Inside);
        }
        let color = if chosen || response.hovered() { colors.text } else { colors.muted };
        ui.painter().text(rect.center(), Align2::CENTER_CENTER, label, font.clone(), color);
        focus_ring(ui, &response);
        left += width;
    }
    *value != before
}

/// A clickable row of the whole width, for the caller to draw on. `name` is its accessible name.
pub(crate) fn list_row(ui: &mut Ui, name: &str, height: f32, selected: bool) -> Response {
    clickable_row(ui, name, height, selected, 0.0)
}

/// A [`list_row`] for text that lines up with its card's title: the highlight reaches into the padding.
pub(crate) fn flush_row(ui: &mut Ui, name: &str, height: f32) -> Response {
    clickable_row(ui, name, height, false, 8.0)
}

fn clickable_row(ui: &mut Ui, name: &str, height: f32, selected: bool, overhang: f32) -> Response {
    let colors = palette(ui);
    let (rect, response) = ui.allocate_exact_size(vec2(ui.available_width(), height), Sense::click());
    response.widget_info(|| WidgetInfo::selected(Role::Button, ui.is_enabled(), selected, name));
    let fill = match (selected, response.hovered()) {
        (true, _) => colors.accent.wash,
        (false, true) => colors.inset,
        (false, false) => Color32::TRANSPARENT,
    };
    let stroke = if response.has_focus() { Stroke::new(2.0, colors.accent.mark) } else { Stroke::NONE };
    ui.painter().rect(rect.expand2(vec2(overhang, 0.0)), 6, fill, stroke, StrokeKind::Inside);
    if response.gained_focus() {
        response.scroll_to_me(None);
    }
    response
}
