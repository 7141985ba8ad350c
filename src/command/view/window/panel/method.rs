//! The panel's controls for the method and the geometry shader.

use egui::{ComboBox, RichText, Ui};
use quickmarch::Method;

use super::named;
use crate::command::view::{
    look::name,
    mesher::{Space, cache_misses},
    state::State,
};

pub fn show(ui: &mut Ui, state: &mut State) {
    let mut method = state.request.job.method;
    let mut space = state.request.space;
    let label = |space: Option<Space>| {
        space.map_or("no geometry shader".into(), |space| format!("{} space", name(space)))
    };
    ui.horizontal(|ui| {
        let list = ComboBox::from_id_salt("method").width(84.0).selected_text(method.to_string());
        let list = list.show_ui(ui, |ui| {
            for &choice in Method::ALL {
                let name = choice.name();
                named(name, ui.selectable_value(&mut method, choice, name));
            }
        });
        named("Method", list.response).on_hover_text("How the surface is cut into triangles");
        let list = ComboBox::from_id_salt("space").width(ui.available_width());
        let list = list.selected_text(label(space)).show_ui(ui, |ui| {
            for choice in [None].into_iter().chain(Space::ALL.map(Some)) {
                named(&label(choice), ui.selectable_value(&mut space, choice, label(choice)));
            }
        });
        named("Space", list.response).on_hover_text("March tetrahedra in a geometry shader");
    });
    if method != state.request.job.method {
        state.set_method(method);
    } else if space != state.request.space {
        state.set_space(space);
    }
    if let Some(misses) = state.meshed.as_ref().and_then(|meshed| meshed.cache_misses) {
        ui.label(RichText::new(format!("Vertex cache: {}.", cache_misses(misses))).small().weak());
    }
}
