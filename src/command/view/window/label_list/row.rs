//! One label's row: a box to tick, its colour, its number and its name.

use egui::{
    Align2, Color32, FontId, Rect, Sense, Shape, Stroke, StrokeKind, Ui, pos2,
    text::{LayoutJob, TextWrapping},
    vec2,
};

use crate::command::{
    finishing::Piece,
    view::{
        labels::one_line,
        window::{panel::style, trace::named},
    },
};

pub const HEIGHT: f32 = 21.0;
const BUTTON_WIDTH: f32 = 48.0;
/// No more of a name is laid out.
const LONGEST_NAME: usize = 300;

pub enum Action {
    Toggle,
    ShowAlone,
}

pub struct Row<'a> {
    pub piece: &'a Piece,
    pub label: i128,
    pub is_shown: bool,
    /// Whether the keys act on it.
    pub is_current: bool,
    /// The room for the longest number.
    pub number_width: f32,
}

pub fn number_font() -> FontId {
    FontId::monospace(11.0)
}

impl Row<'_> {
    /// It is painted, and has no widgets that Tab would have to pass.
    pub fn show(&self, ui: &mut Ui) -> Option<Action> {
        let (_, rect) = ui.allocate_space(vec2(ui.available_width(), HEIGHT));
        let row = ui.interact(rect, ui.id().with(self.label), Sense::CLICK);
        let row = named(&format!("label {}", self.label), row);
        let button = rect.with_min_x(rect.right() - BUTTON_WIDTH).shrink(1.0);
        let alone = ui.interact(button, row.id.with("alone"), Sense::CLICK);
        let alone = named(&format!("alone {}", self.label), alone);
        let is_hovered = row.hovered() || alone.hovered();

        let painter = ui.painter();
        let visuals = ui.visuals();
        if self.is_current {
            painter.rect_filled(rect, 3.0, visuals.selection.bg_fill);
        } else if is_hovered {
            painter.rect_filled(rect, 3.0, visuals.widgets.inactive.bg_fill);
        }
        let ink = if self.is_shown { style::TEXT } else { style::FAINT };
        let at = |x: f32| pos2(rect.left() + x, rect.center().y);
        let square = |x: f32| Rect::from_center_size(at(x), vec2(13.0, 13.0));
        painter.rect_stroke(
            square(10.0),
            3.0,
            Stroke::new(1.0_f32, style::FAINT),
            StrokeKind::Inside,
        );
        if self.is_shown {
            let tick = [vec2(-3.5, 0.0), vec2(-1.0, 3.0), vec2(3.5, -3.0)].map(|by| at(10.0) + by);
            painter.add(Shape::line(tick.into(), Stroke::new(1.5_f32, ink)));
        }
        let [red, green, blue] = self.piece.color.unwrap_or_default();
        let color = Color32::from_rgb(red, green, blue);
        painter.rect_filled(
            square(29.0),
            2.0,
            color.gamma_multiply(if self.is_shown { 1.0 } else { 0.3 }),
        );
        let number_end = at(41.0 + self.number_width);
        let number_ink = if self.is_current { style::TEXT } else { style::FAINT };
        painter.text(number_end, Align2::RIGHT_CENTER, self.label, number_font(), number_ink);

        let name = one_line(&self.piece.name, LONGEST_NAME);
        style::add_fonts_for(ui.ctx(), &name);
        let start = number_end.x + 7.0;
        let end = if is_hovered { button.left() } else { rect.right() };
        let mut job = LayoutJob::simple_singleline(name.clone(), FontId::proportional(13.5), ink);
        job.wrap = TextWrapping::truncate_at_width((end - start - 2.0).max(0.0));
        let text = painter.layout_job(job);
        let is_cut = text.elided;
        painter.galley(pos2(start, rect.center().y - text.size().y / 2.0), text, ink);
        if is_hovered {
            let look =
                if alone.hovered() { &visuals.widgets.active } else { &visuals.widgets.hovered };
            painter.rect_filled(button, 3.0, look.bg_fill);
            let font = FontId::proportional(12.0);
            painter.text(button.center(), Align2::CENTER_CENTER, "Alone", font, style::TEXT);
        }

        let row = if is_cut { row.on_hover_text(name) } else { row };
        match (alone.clicked(), row.clicked()) {
            (true, _) => Some(Action::ShowAlone),
            (_, true) => Some(Action::Toggle),
            _ => None,
        }
    }
}
