//! The panel's controls for labels and finishing steps.

use egui::{Checkbox, Slider, SliderClamping, Ui};
use quickmarch::{Job, Refusal};

use super::{named, style};
use crate::command::view::state::State;

pub fn show(ui: &mut Ui, state: &mut State) {
    let can_finish = can_finish(&state.request.job);
    ui.horizontal(|ui| {
        // A file of segments is always meshed by its labels.
        let volume = state.request.model.subject.volume();
        let is_fixed = volume.is_some_and(|it| it.has_labels && it.file.is_only_labels);
        let mut has_labels = is_fixed || state.spec().args.finishing.labels.is_some();
        let is_open = volume.is_some() && !is_fixed;
        let labels =
            named("Labels", ui.add_enabled(is_open, Checkbox::new(&mut has_labels, "Labels")));
        if labels.on_hover_text("A mesh for each label of a segmentation").changed() {
            state.reopen(|spec| {
                spec.args.finishing.labels = has_labels.then(|| "all".into());
                spec.args.finishing.shared_walls &= has_labels;
            });
        }
        let steps = &mut state.request.job.steps;
        ui.add_enabled_ui(can_finish, |ui| {
            named("Largest", ui.checkbox(&mut steps.largest, "Largest"))
                .on_hover_text("Keep one component");
            named("Fill cavities", ui.checkbox(&mut steps.fill_cavities, "Fill cavities"));
        })
        .response
        .on_disabled_hover_text(Refusal::AtomicSteps.to_string());
    });
    if state.request.job.labels.is_some() {
        shared_walls(ui, state);
    }
    let steps = &mut state.request.job.steps;
    let rounds = Slider::new(&mut steps.smooth, 0..=60).clamping(SliderClamping::Edits);
    style::row(ui, "Smooth", |ui| named("Smooth", ui.add_enabled(can_finish, rounds)))
        .on_hover_text("Rounds; 20 suit a mask");
    let mut share = 100.0 * steps.simplify.unwrap_or(1.0);
    let slider = Slider::new(&mut share, 1.0..=100.0).logarithmic(true).max_decimals(1).suffix("%");
    let response = style::row(ui, "Simplify", |ui| {
        named("Simplify", ui.add_enabled(can_finish, slider.clamping(SliderClamping::Edits)))
    });
    if response.on_hover_text("The share of the triangles to keep").changed() {
        steps.simplify = (share < 100.0).then_some(share / 100.0);
    }
}

fn shared_walls(ui: &mut Ui, state: &mut State) {
    let mut job = state.request.job.clone();
    job.shared_walls = true;
    let model = &state.request.model;
    let refusal = job.plan(model.subject.source(), model.mask.as_ref()).err();
    let is_shared = &mut state.request.job.shared_walls;
    let is_open = refusal.is_none() || *is_shared;
    named("Shared walls", ui.add_enabled(is_open, Checkbox::new(is_shared, "Shared walls")))
        .on_hover_text("Neighbours meet with no gap and no overlap")
        .on_disabled_hover_text(refusal.map(|why| why.to_string()).unwrap_or_default());
}

/// Whether a plan would take this job with a finishing step.
fn can_finish(job: &Job) -> bool {
    let mut job = job.clone();
    job.steps.largest = true;
    job.check() != Err(Refusal::AtomicSteps)
}
