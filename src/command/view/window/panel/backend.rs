//! The panel's choice of back end, and its table of the times that each one took.

use egui::{Align, Label, Layout, RichText, Ui, vec2};
use quickmarch::Backend;

use super::{BACKENDS, row_button};
use crate::command::{
    console::{count, duration},
    view::state::State,
};

/// Gives the back end that was clicked.
pub fn show(ui: &mut Ui, state: &State) -> Option<Backend> {
    let route = state.meshed.as_ref().map(|meshed| &meshed.route);
    let mut clicked = None;
    ui.horizontal(|ui| {
        for backend in BACKENDS {
            let is_used = route.is_some_and(|route| route.backend == backend);
            if row_button(ui, BACKENDS.len(), &backend.to_string(), is_used).clicked() {
                clicked = Some(backend);
            }
        }
    });
    if let Some(route) = route {
        let reason = route.reason.as_ref().map(|why| format!(" No GPU is used: {why}."));
        let text = format!("{}: {}.{}", route.device, route.how, reason.unwrap_or_default());
        ui.label(RichText::new(text).small().weak());
    }

    ui.scope(|ui| {
        ui.spacing_mut().item_spacing = vec2(0.0, 2.0);
        ui.spacing_mut().interact_size.y = 15.0;
        line(
            ui,
            ["", "triangles", "meshing", "frame"].map(|title| RichText::new(title).small().weak()),
        );
        for timing in &state.timings {
            let kind = timing.emulation.map(|kind| format!(", {kind}")).unwrap_or_default();
            let [mesh, frame] = [timing.mesh_seconds, timing.frame_seconds]
                .map(|time| time.map_or("–".into(), duration));
            let cells = [
                format!("{}{kind}", timing.backend),
                count(timing.triangles).to_string(),
                mesh,
                frame,
            ];
            let is_used = route.is_some_and(|route| route.backend == timing.backend);
            line(
                ui,
                cells
                    .map(RichText::new)
                    .map(|cell| if is_used { cell.strong() } else { cell.weak() }),
            );
        }
    });
    clicked
}

/// The columns have fixed widths, so that they keep still while their numbers change.
fn line(ui: &mut Ui, cells: [RichText; 4]) {
    let width = ui.available_width();
    ui.horizontal(|ui| {
        for (n, (cell, part)) in cells.into_iter().zip([0.33, 0.24, 0.22, 0.21]).enumerate() {
            let way = if n == 0 { Layout::left_to_right } else { Layout::right_to_left };
            let size = vec2((width * part).floor(), ui.spacing().interact_size.y);
            ui.allocate_ui_with_layout(size, way(Align::Center), |ui| {
                ui.set_min_size(size);
                ui.add(Label::new(cell).truncate());
            });
        }
    });
}
