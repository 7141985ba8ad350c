//! The controls of what is meshed: which source, how finely, and when.

use std::ops::RangeInclusive;

use egui::{ComboBox, DragValue, Key, Label, RichText, Slider, SliderClamping, TextEdit, Ui};
use quickmarch::Scene;

use super::{editor::Editor, named, style, typed_path};
use crate::command::{
    console::number,
    source::Args,
    view::{model::Model, state::State},
};

/// What a new formula starts as.
const FIRST_FORMULA: &str = "x^4 + y^4 + z^4 - 0.7 (x^2 + y^2 + z^2) + 0.23";
/// What the sliders offer. Other numbers can be typed.
const RESOLUTIONS: RangeInclusive<usize> = 8..=512;
const STEPS: RangeInclusive<usize> = 1..=8;

pub struct Source {
    pub editor: Option<Editor>,
    /// The path that is being typed.
    path: Option<String>,
    /// The points on the box's longest side.
    resolution: usize,
    /// The length of that side when the source was opened.
    length: f64,
}

impl Source {
    pub fn new(model: &Model) -> Self {
        Self {
            editor: model.formula().map(Editor::new),
            path: None,
            resolution: model.lattice.longest_side(),
            length: longest(model.lattice.bounds()),
        }
    }

    pub fn show(&mut self, ui: &mut Ui, state: &mut State) {
        self.choice(ui, state);
        let model = state.request.model.clone();
        let name = &model.subject.name;
        let about = &model.subject.about;
        if model.spec.args.source.scene().is_none() && !model.subject.files.is_empty() {
            let file = model.spec.file().path.file_name().unwrap_or_default().to_string_lossy();
            ui.add(Label::new(RichText::new(file).strong()).truncate()).on_hover_text(name);
        }
        ui.add(Label::new(RichText::new(about).small().weak()).truncate());
        ui.add_enabled_ui(!state.is_opening(), |ui| {
            if let Some(formula) = self.editor.as_mut().and_then(|editor| editor.show(ui)) {
                state.reopen(|spec| spec.args.source.set_formula(formula));
            }
            self.detail(ui, state);
            if model.formula().is_some() {
                box_size(ui, state);
                roots_only(ui, state);
            }
            if model.moves || model.frames() > 1 {
                clock(ui, state);
            }
        });
    }

    /// Makes the grid one step finer or coarser.
    pub fn refine(&mut self, state: &mut State, is_finer: bool) {
        if state.request.model.subject.volume().is_some() {
            let step = state.spec().args.source.step();
            let next = if is_finer { step - 1 } else { step + 1 };
            if next >= 1 && (is_finer || STEPS.contains(&next)) {
                state.reopen(|spec| spec.args.source.set_step(next));
            }
        } else {
            let next = self.resolution as f64 * if is_finer { 1.25 } else { 0.8 };
            let (least, most) = RESOLUTIONS.into_inner();
            let least = least.min(self.resolution);
            let most = most.max(self.resolution);
            self.set_resolution(state, (next.round() as usize).clamp(least, most));
        }
    }

    fn set_resolution(&mut self, state: &mut State, points: usize) {
        self.resolution = points.max(2);
        let has_particles = state.request.model.has_particles();
        state.reopen(|spec| match has_particles {
            true => spec.args.source.set_cell(self.length / (self.resolution - 1) as f64),
            false => spec.args.source.set_resolution(self.resolution),
        });
    }

    fn choice(&mut self, ui: &mut Ui, state: &mut State) {
        let mut has_asked = false;
        ui.horizontal(|ui| {
            let now = state.spec().args.source.scene().map(str::to_lowercase);
            let list = ComboBox::from_id_salt("scene").width(ui.available_width() - 146.0);
            let list = list.selected_text(now.as_deref().unwrap_or("Scenes")).show_ui(ui, |ui| {
                for name in Scene::names() {
                    if named(name, ui.selectable_label(now.as_deref() == Some(name), name))
                        .clicked()
                    {
                        state.open(Args::of_scene(name));
                    }
                }
            });
            named("Scenes", list.response);
            let size = [68.0, ui.spacing().interact_size.y];
            let formula = named("Formula", ui.add_sized(size, egui::Button::new("Formula")));
            if formula.on_hover_text("Start a formula of your own").clicked() {
                state.open(Args::of_formula(FIRST_FORMULA.into()));
            }
            let open = egui::Button::new("Open…").selected(self.path.is_some());
            if named("Open", ui.add_sized(size, open)).clicked() {
                self.path = self.path.take().xor(Some(String::new()));
                has_asked = true;
            }
        });
        let Some(path) = &mut self.path else { return };
        let field =
            TextEdit::singleline(path).hint_text("Type a path, or drop a file on the window");
        let field =
            ui.add(field.desired_width(f32::INFINITY).margin(egui::Margin::symmetric(6, 3)));
        if has_asked {
            field.request_focus();
        } else if field.lost_focus()
            && ui.input(|input| input.key_pressed(Key::Enter))
            && !path.trim().is_empty()
        {
            state.open_files(vec![typed_path(path)]);
        }
    }

    fn detail(&mut self, ui: &mut Ui, state: &mut State) {
        let is_volume = state.request.model.subject.volume().is_some();
        let (label, advice, range, mut value) = match is_volume {
            true => ("Step", "Keep every N-th sample", STEPS, state.spec().args.source.step()),
            false => ("Resolution", "The points on the longest side", RESOLUTIONS, self.resolution),
        };
        let slider = Slider::new(&mut value, range).logarithmic(!is_volume).smart_aim(false);
        let slider = slider.clamping(SliderClamping::Never).update_while_editing(false);
        let response = style::row(ui, label, |ui| named(label, ui.add(slider)));
        if !response.on_hover_text(advice).changed() {
            return;
        }
        if is_volume {
            state.reopen(|spec| spec.args.source.set_step(value.max(1)));
        } else {
            self.set_resolution(state, value);
        }
    }
}

fn longest([low, high]: [[f64; 3]; 2]) -> f64 {
    (0..3).map(|n| high[n] - low[n]).fold(0.0, f64::max)
}

/// Scales a formula's box about its centre.
fn box_size(ui: &mut Ui, state: &mut State) {
    let corners = state.spec().args.source.bounds().unwrap_or(state.request.model.lattice.bounds());
    let before = longest(corners);
    let mut side = longest(corners);
    let slider = Slider::new(&mut side, 0.5..=50.0).logarithmic(true).update_while_editing(false);
    let slider = slider.clamping(SliderClamping::Never).custom_formatter(|side, _| number(side));
    let response = style::row(ui, "Box", |ui| named("Box", ui.add(slider)));
    if response.on_hover_text("The length of the longest side").changed() && side > 0.0 {
        let centre = [0, 1, 2].map(|n| f64::midpoint(corners[0][n], corners[1][n]));
        let scaled =
            |at: [f64; 3]| [0, 1, 2].map(|n| centre[n] + (at[n] - centre[n]) * side / before);
        state.reopen(|spec| spec.args.source.set_bounds(corners.map(scaled)));
    }
}

fn roots_only(ui: &mut Ui, state: &mut State) {
    let mut is_on = state.spec().args.source.is_roots_only();
    let response = named("Roots only", ui.checkbox(&mut is_on, "Roots only"));
    if response.on_hover_text("Leave out where the formula jumps or is undefined").changed() {
        state.reopen(|spec| spec.args.source.set_roots_only(is_on));
    }
}

fn clock(ui: &mut Ui, state: &mut State) {
    let frames = state.request.model.frames();
    style::row(ui, if frames > 1 { "Frame" } else { "Time" }, |ui| {
        let label = if state.player.is_playing { "Pause" } else { "Play" };
        let size = ui.spacing().interact_size;
        if named("Play", ui.add_sized([56.0, size.y], egui::Button::new(label))).clicked() {
            state.player.is_playing ^= true;
        }
        for (name, label, steps) in [("back", "⏴", -1), ("on", "⏵", 1)] {
            if named(name, ui.button(label)).clicked() {
                state.step(steps);
            }
        }
        let mut frame = state.spec().frame();
        let mut time = state.request.time;
        let value = match frames {
            ..=1 => DragValue::new(&mut time).speed(0.01).fixed_decimals(2).suffix(" s"),
            _ => DragValue::new(&mut frame)
                .range(0..=frames - 1)
                .suffix(format!(" of 0 to {}", frames - 1)),
        };
        let response =
            ui.add_sized([ui.available_width(), size.y], value.update_while_editing(false));
        state.player.is_playing &= !(response.dragged() || response.has_focus());
        if !response.changed() {
            return;
        }
        if frames > 1 {
            state.reopen(|spec| spec.set_frame(frame));
        } else if (time as f32).is_finite() {
            state.request.time = time;
        }
    });
}
