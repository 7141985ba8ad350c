//! The controls of how the scene is drawn.

use egui::{Button, Checkbox, ComboBox, Slider, Ui};

use super::{named, row_button};
use crate::command::view::{
    camera::Up,
    look::{Mode, Paint, name},
    state::State,
};

pub fn show(ui: &mut Ui, state: &mut State) {
    for modes in Mode::all().chunks(4) {
        ui.horizontal(|ui| {
            for &mode in modes {
                if row_button(ui, modes.len(), &name(mode), state.look.mode == mode).clicked() {
                    state.set_mode(mode);
                }
            }
        });
    }
    let meshed = state.meshed.as_ref().filter(|_| state.look.mode.shows_samples());
    if let Some(step @ 2..) = meshed.and_then(|meshed| Some(meshed.samples.as_ref()?.step)) {
        ui.label(
            egui::RichText::new(format!("One sample in {step} is shown along an axis."))
                .small()
                .weak(),
        );
    }

    ui.horizontal(|ui| {
        ui.checkbox(&mut state.look.has_guides, "Box and axes");
        let mut is_terrain = state.look.paint == Paint::Terrain;
        ui.checkbox(&mut is_terrain, "Terrain colours").on_hover_text("By height and slope");
        state.look.paint = if is_terrain { Paint::Terrain } else { Paint::Plain };
    });
    ui.horizontal(|ui| {
        if named("Clip", ui.checkbox(&mut state.look.clip.is_some(), "Clip")).changed() {
            state.toggle_clip();
        }
        let mut has_slice = state.request.slice.is_some();
        let slice = Checkbox::new(&mut has_slice, "Slice with contours");
        if named("Slice", ui.add_enabled(!state.request.model.has_particles(), slice)).changed() {
            state.toggle_slice();
        }
    });
    if let Some(clip) = &mut state.look.clip {
        ui.horizontal(|ui| {
            axes(ui, &mut clip.axis);
            let side = ui.button(if clip.keeps_high { ">" } else { "<" });
            clip.keeps_high ^= side.on_hover_text("Which side stays").clicked();
            ui.spacing_mut().slider_width = ui.available_width() - 56.0;
            ui.add(Slider::new(&mut clip.share, 0.0..=1.0).smart_aim(false).fixed_decimals(3));
        });
    }
    if let Some(plane) = &mut state.request.slice {
        ui.horizontal(|ui| {
            axes(ui, &mut plane.axis);
            let model = &state.request.model;
            let mut index = plane.index(model);
            let last = model.lattice.dims[plane.axis] - 1;
            ui.spacing_mut().slider_width = ui.available_width() - 56.0;
            if named("slice", ui.add(Slider::new(&mut index, 0..=last).smart_aim(false))).changed()
            {
                plane.share = index as f64 / last.max(1) as f64;
            }
        });
    }

    ui.horizontal(|ui| {
        if row_button(ui, 3, "Fit", false).on_hover_text("F").clicked() {
            state.fit();
        }
        let is_flying = state.camera().is_flying();
        let up = state.camera().up;
        if row_button(ui, 3, "Fly", is_flying).on_hover_text("A free camera (V)").clicked() {
            state.set_flying(!is_flying);
        }
        ui.spacing_mut().button_padding.x = 7.0;
        let now = Up::NAMES.iter().find(|choice| choice.1 == up).map_or("", |choice| choice.0);
        let list = ComboBox::from_id_salt("up").width(ui.available_width());
        list.selected_text(format!("{now} is up")).show_ui(ui, |ui| {
            for &(name, choice) in Up::NAMES {
                if ui.selectable_label(choice == up, name).clicked() {
                    state.set_up(choice);
                }
            }
        });
    });
}

fn axes(ui: &mut Ui, chosen: &mut usize) {
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        if ui.add(Button::new(name).selected(*chosen == axis)).clicked() {
            *chosen = axis;
        }
    }
}
