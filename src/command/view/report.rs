//! What `view` prints as it ends: the last surface, so that `mesh` can make it again.

use std::path::PathBuf;

use quickmarch::gl::CacheMisses;
use serde_json::json;

use super::{
    labels,
    mesher::{Meshed, cache_misses},
    opengl::{self, Screen},
    state::Shown,
};
use crate::command::{
    console::{Report, Rows, count},
    levels, output,
};

pub fn of(meshed: &Meshed, shown: &Shown, screen: &Screen, written: &[PathBuf]) -> Report {
    let Meshed { request, route, .. } = meshed;
    let subject = &request.model.subject;
    let Shown { vertices, triangles, hidden, .. } = *shown;
    let mut rows = Rows::default();
    rows.add("source", format_args!("{}, {}", subject.name, subject.about));
    let levels = if request.model.labels.is_some() { &[] } else { &request.job.levels[..] };
    let chosen = (hidden > 0).then(|| labels::option(&shown.labels));
    let of_all = format!("{} of {}", count(shown.labels.len()), count(shown.labels.len() + hidden));
    match (levels, chosen.as_deref()) {
        ([], None) => rows.add("labels", count(shown.labels.len())),
        ([], Some("")) => rows.add("labels", format_args!("{of_all} are shown")),
        ([], Some(text)) => rows.add("labels", format_args!("{of_all} are shown: --labels {text}")),
        _ => rows.add("level", levels::listed(&request.job)),
    }
    rows.add("mesh", format_args!("{} triangles, {} vertices", count(triangles), count(vertices)));
    rows.add("back end", format_args!("{} ({}): {}", route.backend, route.device, route.how));
    if let Some(misses) = meshed.cache_misses {
        rows.add("cache", cache_misses(misses));
    }
    rows.add("drawn by", screen.renderer());
    if !written.is_empty() {
        rows.add("wrote", output::listed(written));
    }
    let json = json!({
        "vertices": vertices,
        "triangles": triangles,
        "iso": if levels.is_empty() { Vec::new() } else { levels::to_json(&request.job) },
        "shown_labels": chosen,
        "method": request.job.method.to_string(),
        "vertex_cache": meshed.cache_misses.map(|misses| json!({
            "entries": CacheMisses::ENTRIES,
            "linear": misses.linear,
            "morton": misses.morton,
        })),
        "backend": route.backend.to_string(),
        "device": route.device,
        "simulated": route.emulation.is_some(),
        "reason": route.reason,
        "renderer": screen.renderer(),
        "outputs": output::to_json(written),
        "gl_errors": opengl::errors(),
    });
    Report { text: rows.to_string(), json }
}
