//! What is written over the scene: the axes, hints and messages.

use std::time::{Duration, Instant};

use egui::{Align2, Color32, FontId, Pos2, Rect, Stroke, Ui, vec2};

use crate::command::view::{
    camera::Camera,
    render::AXIS_COLORS,
    state::{Notice, State},
    window::{panel::style, trace},
};

/// Work that ends sooner than this is not mentioned.
const PROGRESS_DELAY: Duration = Duration::from_millis(300);

#[derive(Default)]
pub struct Overlay {
    waiting: Option<Wait>,
}

/// The wait for a mesh that is being made.
struct Wait {
    since: Instant,
    /// How many meshes had arrived when it began.
    meshes: usize,
}

impl Overlay {
    pub fn show(&mut self, ui: &Ui, rect: Rect, state: &mut State) {
        if state.look.has_guides {
            axes(ui, rect.left_bottom() + vec2(48.0, -48.0), state.camera());
        }
        let middle = |text: &str| note(ui, rect, Align2::CENTER_CENTER, text, style::TEXT);
        if ui.input(|input| !input.raw.hovered_files.is_empty()) {
            middle("Drop a volume, particles or a formula's file to open it");
        } else if let Some(hint) = state.meshed.as_ref().and_then(|meshed| meshed.hint.as_ref()) {
            middle(&sentence(hint));
        } else if state.shown.hidden > 0 && state.shown.labels.is_empty() {
            middle("Every label is hidden");
        }
        if let Some(work) = self.slow_work(ui, state) {
            note(ui, rect, Align2::RIGHT_TOP, &work, style::TEXT);
        }
        let (text, color) = match &state.notice {
            None => return,
            Some(Notice::Done(text)) => (sentence(text), style::GOOD),
            Some(Notice::Warning(text)) => (text.clone(), style::WARNING),
            Some(Notice::Failure(text)) => (text.clone(), style::BAD),
        };
        let place = note(ui, rect, Align2::CENTER_BOTTOM, &text, color);
        let response = ui.interact(place, ui.id().with("notice"), egui::Sense::CLICK);
        if trace::named("notice", response).on_hover_text("Click to close").clicked() {
            state.notice = None;
        }
    }

    fn slow_work(&mut self, ui: &Ui, state: &State) -> Option<String> {
        let last = self.waiting.take();
        let meshes = state.mesher.count;
        if !state.is_working() && state.mesher.asked() == Some(&state.request) {
            return None;
        }
        let last = last.filter(|waiting| waiting.meshes == meshes);
        let since =
            self.waiting.insert(last.unwrap_or(Wait { since: Instant::now(), meshes })).since;
        if let Some(wait) = PROGRESS_DELAY.checked_sub(since.elapsed()) {
            ui.ctx().request_repaint_after(wait);
            return None;
        }
        let name = state.spec().file().path.file_name().unwrap_or_default().display();
        Some(if state.is_opening() { format!("Opening {name}…") } else { "Meshing…".into() })
    }
}

/// Text on a card, within a side or the middle of the scene.
fn note(ui: &Ui, scene: Rect, side: Align2, text: &str, color: Color32) -> Rect {
    style::add_fonts_for(ui.ctx(), text);
    let width = (scene.width() - 220.0).clamp(120.0, 560.0);
    let text = ui.painter().layout(text.into(), FontId::proportional(14.0), color, width);
    let place = side.align_size_within_rect(text.size(), scene.shrink(24.0));
    ui.painter().add(style::card().paint(place));
    ui.painter().galley(place.min, text, color);
    place.expand(10.0)
}

fn sentence(clause: &str) -> String {
    let mut letters = clause.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

fn axes(ui: &Ui, centre: Pos2, camera: &Camera) {
    let [right, up, back] = camera.basis().map(|axis| axis.0);
    let mut far_first = [0, 1, 2];
    far_first.sort_by(|&a, &b| back[a].total_cmp(&back[b]));
    for axis in far_first {
        let [red, green, blue] = AXIS_COLORS[axis];
        let color = Color32::from_rgb(red, green, blue);
        let tip = centre + 28.0 * vec2(right[axis], -up[axis]);
        ui.painter().line_segment([centre, tip], Stroke::new(2.0_f32, color));
        ui.painter().circle_filled(tip, 8.0, color);
        let font = FontId::monospace(11.0);
        ui.painter().text(tip, Align2::CENTER_CENTER, ["X", "Y", "Z"][axis], font, Color32::BLACK);
    }
}
