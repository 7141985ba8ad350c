//! `view --screenshot`: one frame, with no window.

use std::{path::Path, sync::Arc, time::Instant};

use anyhow::{Context, Result, bail};
use serde_json::json;

use super::{
    Args,
    mesher::Meshed,
    model::Model,
    opengl, png,
    render::{Canvas, Renderer},
    report, without_opengl,
};
use crate::command::{
    console::{Console, Report},
    meshing::level_json,
    output::Outputs,
};

pub fn run(args: &Args, model: Arc<Model>, path: &Path, console: &Console) -> Result<Report> {
    let mut outputs = Outputs::protecting(&model.subject.files);
    outputs.check(path)?;
    let (_windows, screen, second) = opengl::offscreen().map_err(without_opengl)?;
    console.doing(format_args!("meshing {}, {}", model.subject.name, model.subject.about));
    let mut state = args.start(model.clone(), &screen, second, Arc::new(|| {}))?;
    state.player.is_playing = false;
    let Meshed { sizes, finished, .. } = state.mesh_now()?;
    let empty = sizes.iter().zip(&model.levels).find(|([_, triangles], _)| *triangles == 0);
    if let Some(why) = finished.as_ref().and_then(|finished| finished.hint) {
        bail!("{}: nothing is left, because {why}", model.subject.name);
    }
    if let Some((_, &level)) = empty.filter(|_| model.labels.is_none()) {
        let name = &model.subject.name;
        let range = model.subject.range();
        bail!("{name}: {}; {range}", model.no_surface(&[level]));
    }

    let mut replay = Vec::new();
    for &level in &args.replay {
        let started = Instant::now();
        state.request.job.levels[0] = level;
        let triangles = state.mesh_now()?.triangles();
        let seconds = started.elapsed().as_secs_f64();
        replay.push(json!({
            "iso": level_json(level),
            "triangles": triangles,
            "seconds": seconds,
            "gl_buffers": screen.calls.count_buffers(),
        }));
    }

    console.doing(format_args!("drawing {}", path.display()));
    // Lines get wider with the picture, so that they stay visible.
    let pen = (args.size[0].min(args.size[1]) as f32 / 900.0).max(1.0);
    let canvas = Canvas::new(args.size, pen).context("the picture has no pixels")?;
    let canvas = Canvas { fineness: 3, ..canvas };
    if args.tessellate.is_some() {
        // The first mesh has only placed the camera.
        state.scene(canvas);
        state.mesh_now()?;
    }
    let scene = state.scene(canvas).context("nothing was meshed")?;
    let mut renderer = Renderer::new(&screen);
    renderer.draw(scene, canvas)?;
    png::write(&mut outputs, path, &renderer.read().context("nothing was drawn")?)?;

    let meshed = state.meshed.as_ref().context("nothing was meshed")?;
    let mut report = report::of(meshed, &state.shown, &screen, outputs.written());
    if !replay.is_empty() {
        report.json["replay"] = replay.into();
    }
    Ok(report)
}
