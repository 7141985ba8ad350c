//! The controls of what is done to a mesh before it is drawn.

use egui::{Checkbox, Slider, Ui};

use super::{named, style};
use crate::command::{finishing::Selection, view::state::State};

pub fn show(ui: &mut Ui, state: &mut State) {
    ui.horizontal(|ui| {
        let (mut has_labels, is_volume) = (
            state.recipe().args.finishing.labels.is_some(),
            state.wish.model.subject.volume().is_some(),
        );
        let labels =
            named("Labels", ui.add_enabled(is_volume, Checkbox::new(&mut has_labels, "Labels")));
        if labels.on_hover_text("A mesh for each label of a segmentation").changed() {
            state.reopen(|recipe| {
                recipe.args.finishing.labels = has_labels.then_some(Selection(None))
            });
        }
        let steps = &mut state.wish.steps;
        named("Largest", ui.checkbox(&mut steps.largest, "Largest"))
            .on_hover_text("Keep one component");
        named("Fill cavities", ui.checkbox(&mut steps.fill_cavities, "Fill cavities"));
    });
    let steps = &mut state.wish.steps;
    let rounds = Slider::new(&mut steps.smooth, 0..=60).clamping(egui::SliderClamping::Edits);
    style::row(ui, "Smooth", |ui| named("Smooth", ui.add(rounds)))
        .on_hover_text("Rounds; 20 suit a mask");
    let mut share = 100.0 * steps.simplify.unwrap_or(1.0);
    let slider = Slider::new(&mut share, 1.0..=100.0).logarithmic(true).max_decimals(1).suffix("%");
    let response = style::row(ui, "Simplify", |ui| {
        named("Simplify", ui.add(slider.clamping(egui::SliderClamping::Edits)))
    });
    if response.on_hover_text("The share of the triangles to keep").changed() {
        steps.simplify = (share < 100.0).then_some(share / 100.0);
    }
}
