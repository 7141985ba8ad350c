//! With `QUICKMARCH_TRACE=FILE`, the window logs a line of JSON for each frame. It is for tests and
//! for reporting faults, and not part of the stable interface.

use std::{fs::File, io::Write};

use anyhow::{Context as _, Result};
use egui::{Context, Id, Response};
use serde_json::{Map, Value, json};

use super::interface::Interface;
use crate::command::{
    meshing::level_json,
    view::{
        look::name,
        opengl,
        state::{Notice, State},
    },
};

pub struct Trace(File);

type NamedWidgets = Vec<(String, egui::Rect)>;

/// Gives a widget a name in the trace, which then tells where it is.
pub fn named(name: &str, response: Response) -> Response {
    let place = (name.to_owned(), response.rect);
    response
        .ctx
        .data_mut(|data| data.get_temp_mut_or_default::<NamedWidgets>(Id::NULL).push(place));
    response
}

/// Clears the widgets' names. Call it at the start of each frame.
pub fn forget_names(context: &Context) {
    context.data_mut(|data| data.remove::<NamedWidgets>(Id::NULL));
}

impl Trace {
    pub fn open() -> Result<Option<Self>> {
        let Some(path) = std::env::var_os("QUICKMARCH_TRACE") else { return Ok(None) };
        let file = File::options().create(true).append(true).open(&path);
        Ok(Some(Self(file.with_context(|| format!("QUICKMARCH_TRACE={}", path.display()))?)))
    }

    pub fn write(
        &mut self,
        context: &Context,
        state: &State,
        interface: &Interface,
        wants_more: bool,
    ) -> Result<()> {
        let scale = context.pixels_per_point();
        let pixels = |at: egui::Pos2| [at.x, at.y].map(|part| (part * scale).round() as i32);
        let places: NamedWidgets = context.data(|data| data.get_temp(Id::NULL)).unwrap_or_default();
        let place = |(name, rect): (String, egui::Rect)| {
            (name, json!([pixels(rect.min), pixels(rect.max)].concat()))
        };
        let (pointer, is_pressed) =
            context.input(|input| (input.pointer.latest_pos(), input.pointer.any_down()));
        let notice = state.notice.as_ref().map(|notice| match notice {
            Notice::Done(text) | Notice::Warning(text) | Notice::Failure(text) => text,
        });
        let mut line = json!({
            "at_rest": !(wants_more || state.is_working() || state.saver.is_busy()),
            "meshing": state.mesher.is_busy(),
            "meshes": state.mesher.count,
            "draws": interface.viewport.draws,
            "size": pixels(context.content_rect().max),
            "places": places.into_iter().map(place).collect::<Map<_, _>>(),
            "pointer": pointer.map(pixels),
            "pressed": is_pressed,
            "typing": context.wants_keyboard_input(),
            "hidden": state.shown.hidden,
            "matches": interface.labels.matches(),
            "mode": name(state.look.mode),
            "notice": notice,
            "mistake": interface.panel.mistake(),
            "tried": state.timings.iter().map(|timing| timing.backend.to_string()).collect::<Value>(),
            "gl_errors": opengl::errors(),
        });
        if let Some(meshed) = &state.meshed {
            let request = &meshed.request;
            let model = &meshed.request.model;
            line["shown"] = json!({
                "source": model.subject.name,
                "formula": model.formula().map(|formula| formula.text()),
                "dims": model.lattice.dims,
                "frame": model.spec.frame(),
                "time": request.time,
                "iso": request.job.levels.iter().map(|&level| level_json(level)).collect::<Value>(),
                "backend": meshed.route.backend.to_string(),
                "method": request.job.method.to_string(),
                "triangles": state.shown.triangles,
                "hint": meshed.hint,
            });
        }
        self.0.write_all(format!("{line}\n").as_bytes()).context("QUICKMARCH_TRACE")
    }
}
