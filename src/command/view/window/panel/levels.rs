//! The panel's controls for levels, which are dragged as handles on a histogram.

use egui::{
    Align2, Button, Color32, CursorIcon, FontId, Rect, Sense, Stroke, TextEdit, Ui, pos2, vec2,
};
use quickmarch::{Inside, Level};

use super::{named, style};
use crate::command::{
    console::number,
    view::{mesher::MeshRequest, state::State},
};

/// How far beyond the histogram's span a level can be moved, as a share of it.
const MARGIN: f64 = 0.04;
const MOST_LEVELS: usize = 8;

#[derive(Default)]
pub struct Levels {
    /// The index of the level that the keys and the text field change.
    chosen: usize,
    /// Its text while that is being typed. It keeps every digit of a 64-bit integer.
    typed: Option<String>,
}

impl Levels {
    pub fn show(&mut self, ui: &mut Ui, state: &mut State) {
        self.chosen = self.chosen.min(state.request.job.levels.len() - 1);
        self.histogram(ui, &mut state.request);
        ui.horizontal(|ui| {
            self.field(ui, state);
            let levels = state.request.job.levels.len();
            let add = ui.add_enabled(levels < MOST_LEVELS, Button::new("+"));
            if named("+", add).on_hover_text("Add a level").clicked() {
                state.add_level();
                self.chosen = levels;
            }
            let remove = ui.add_enabled(levels > 1, Button::new("−"));
            if named("-", remove).on_hover_text("Remove this level").clicked() {
                state.remove_level(self.chosen);
            }
            let (label, other) = match state.request.inside() {
                _ if state.request.job.upper_level.is_some() => ("Band", Inside::Above),
                inside if state.request.job.signed => ("Signed", inside),
                Inside::Above => ("Above", Inside::Below),
                Inside::Below => ("Below", Inside::Above),
            };
            let side = named(
                "inside",
                ui.add_sized([56.0, ui.spacing().interact_size.y], Button::new(label)),
            );
            if side.on_hover_text("Which values are inside").clicked() {
                state.request.job.inside = Some(other);
                state.request.job.signed = false;
                state.request.job.upper_level = None;
            }
            named("Close", ui.checkbox(&mut state.request.job.closed, "Close"))
                .on_hover_text("Cap the surface where it meets the border");
        });
    }

    /// Moves the chosen level by a share of the histogram.
    pub fn nudge(&mut self, state: &mut State, by: f64) {
        let MeshRequest { job, model, .. } = &mut state.request;
        let levels = &mut job.levels;
        let chosen = self.chosen.min(levels.len() - 1);
        let share = model.histogram.share(levels[chosen].to_f64()) + by;
        levels[chosen] = model.histogram.value(share.clamp(-MARGIN, 1.0 + MARGIN)).into();
    }

    fn field(&mut self, ui: &mut Ui, state: &mut State) {
        let mut text =
            self.typed.take().unwrap_or_else(|| state.request.job.levels[self.chosen].to_string());
        let color = if text.parse::<Level>().is_ok() { style::TEXT } else { style::BAD };
        let field =
            TextEdit::singleline(&mut text).text_color(color).margin(egui::Margin::symmetric(6, 3));
        let field = named("level", ui.add(field.desired_width(ui.available_width() - 190.0)));
        if let Some(level) = text.parse().ok().filter(|_| field.changed()) {
            state.request.job.levels[self.chosen] = level;
        }
        self.typed = field.has_focus().then_some(text);
    }

    fn histogram(&mut self, ui: &mut Ui, request: &mut MeshRequest) {
        let model = request.model.clone();
        let histogram = &model.histogram;
        let height = if histogram.counts.is_empty() { 44.0 } else { 88.0 };
        let (rect, response) =
            ui.allocate_exact_size(vec2(ui.available_width(), height), Sense::DRAG);
        let response = named("histogram", response).on_hover_cursor(CursorIcon::ResizeHorizontal);
        let width = f64::from(rect.width()) / (1.0 + 2.0 * MARGIN);
        let x_of = |share: f64| {
            rect.left() + ((share.clamp(-MARGIN, 1.0 + MARGIN) + MARGIN) * width) as f32
        };
        let place = |level: Level| x_of(histogram.share(level.to_f64()));

        if let Some(pointer) = response.interact_pointer_pos() {
            if ui.input(|input| input.pointer.any_pressed()) {
                let away = |&n: &usize| (place(request.job.levels[n]) - pointer.x).abs() as u32;
                self.chosen = (0..request.job.levels.len()).min_by_key(away).unwrap_or(0);
            }
            let share = f64::from(rect.x_range().clamp(pointer.x) - rect.left()) / width - MARGIN;
            request.job.levels[self.chosen] = histogram.value(share).into();
            self.typed = None;
        }

        let colors: Vec<_> = (request.colors().into_iter())
            .map(|[red, green, blue]| Color32::from_rgb(red, green, blue))
            .collect();
        let painter = ui.painter();
        let [top, floor] = [rect.top() + 12.0, rect.bottom() - 17.0];
        painter.rect_filled(rect, 4, style::WELL);
        // One value, such as a scan's air, often outnumbers all others, so heights are logarithms.
        let tallest = histogram.counts.iter().max().map_or(1.0, |&most| (most as f32).ln_1p());
        let mut bars = egui::Mesh::default();
        for (bin, &count) in histogram.counts.iter().enumerate().filter(|bin| *bin.1 > 0) {
            let [left, right] =
                [bin, bin + 1].map(|end| x_of(end as f64 / histogram.counts.len() as f64));
            let holds = |&n: &usize| {
                let middle = (bin as f64 + 0.5) / histogram.counts.len() as f64;
                request.holds(request.job.levels[n], histogram.value(middle))
            };
            let distance = |&n: &usize| (left - place(request.job.levels[n])).abs() as u32;
            let innermost = (0..colors.len()).filter(holds).min_by_key(distance);
            let color =
                innermost.map_or(Color32::from_rgb(58, 66, 84), |n| colors[n].gamma_multiply(0.6));
            let summit = floor - (floor - top) * (count as f32).ln_1p() / tallest;
            bars.add_colored_rect(Rect::from_x_y_ranges(left..=right, summit..=floor), color);
        }
        painter.add(bars);
        painter.hline(
            x_of(0.0)..=x_of(1.0),
            floor,
            Stroke::new(1.0_f32, style::FAINT.gamma_multiply(0.5)),
        );
        for (share, side, end) in [(0.0, Align2::LEFT_TOP, 0), (1.0, Align2::RIGHT_TOP, 1)] {
            let at = pos2(x_of(share), floor + 2.0);
            let font = FontId::proportional(11.0);
            painter.text(at, side, number(histogram.span[end]), font, style::FAINT);
        }
        for (n, (&level, &color)) in request.job.levels.iter().zip(&colors).enumerate() {
            let knob = pos2(place(level), top - 2.0);
            painter.vline(knob.x, knob.y..=floor, Stroke::new(2.0_f32, color));
            let ring = if n == self.chosen { Color32::WHITE } else { style::WELL };
            painter.circle(knob, 5.0, color, Stroke::new(1.5_f32, ring));
        }
    }
}
