//! The worker thread, which meshes each request on an OpenGL context of its own.

use std::{
    sync::mpsc::{Receiver, Sender},
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use quickmarch::{
    Backend, Size,
    gl::{CacheMisses, Tessellation},
};

use super::{
    BufferNames, MeshRequest, Meshed, Message, WorkItem,
    finished::Finished,
    level_buffers::LevelBuffers,
    routes::{Routes, Task},
};
use crate::command::{
    meshing::totals,
    view::{
        Wake,
        model::{ClassifiedSamples, Section},
        opengl::{Calls, Idle},
    },
};

pub fn serve(
    context: Idle,
    work_items: &Receiver<WorkItem>,
    messages: &Sender<Message>,
    wake: &Wake,
) {
    let send = |message| {
        // It fails only when the window is closed, and then no more work comes.
        let _ = messages.send(message);
        wake();
    };
    let started = context.make_current().and_then(|current| Ok((Calls::load(&current)?, current)));
    let (calls, current) = match started {
        Ok(started) => started,
        Err(error) => return send(Message::Done(Err(error))),
    };
    // It is dropped first, while the context is still current.
    let mut routes = Routes::new(&current, calls.clone());
    for WorkItem { request, mut buffers, fence } in work_items {
        let outcome = calls.wait(fence).and_then(|()| {
            let mut attempt =
                |routes: &mut Routes<'_>| mesh(&request, &mut buffers, routes, &calls, &send);
            match attempt(&mut routes) {
                Err(error)
                    if request.job.backend == Backend::Auto
                        && !request.is_tessellated()
                        && routes.give_up_gpu(&error) =>
                {
                    attempt(&mut routes)
                }
                outcome => outcome,
            }
        });
        send(Message::Done(outcome.map(|(meshed, sizes)| (Box::new(meshed), sizes))));
    }
}

fn mesh(
    request: &MeshRequest,
    buffers: &mut Vec<BufferNames>,
    routes: &mut Routes<'_>,
    calls: &Calls,
    send: &dyn Fn(Message),
) -> Result<(Meshed, Vec<Size>)> {
    let model = &request.model;
    let route = routes.prepare(request)?;
    let is_tessellated = request.is_tessellated() && route.backend == Backend::Gl;
    let moment = model.at(request.time)?;
    let started = Instant::now();
    let mut waited = Duration::ZERO;
    let mut sizes = Vec::new();
    let finish = || Finished::new(request, moment.source(), routes);
    let finished = request
        .is_finished()
        .then(finish)
        .transpose()
        .with_context(|| model.subject.name.clone())?;
    for (layer, &level) in request.job.levels.iter().enumerate().filter(|_| finished.is_none()) {
        let none = BufferNames { positions: 0, normals: 0, triangles: 0, room: [0; 2] };
        let names = buffers.get(layer).copied().unwrap_or(none);
        let mut target = LevelBuffers { names, layer, calls, send, waited };
        if layer == buffers.len() {
            target.grow(Size::default())?;
            buffers.push(target.names);
        }
        let task = Task {
            extractor: request.extractor(level),
            source: moment.source(),
            emit: request.job.emit,
            tessellation: is_tessellated.then_some(request.tessellation),
            has_normals: request.has_normals(),
        };
        let size = routes.mesh(route.backend, task, &mut target);
        buffers[layer] = target.names;
        waited = target.waited;
        sizes.push(size.with_context(|| model.subject.name.clone())?);
    }
    calls.wait(calls.fence())?;
    let seconds = started.elapsed().saturating_sub(waited).as_secs_f64();
    let is_inside = |value| {
        let shown = if request.job.signed { request.job.levels.len() } else { 1 };
        request.job.levels[..shown].iter().any(|&level| request.holds(level, value))
    };
    let samples = || ClassifiedSamples::new(model, &moment, request.job.levels[0], &is_inside);
    let section = |plane| {
        // A band shows as the lines of its two ends.
        let mut lines = request.clone();
        lines.job.levels.extend(lines.job.upper_level.take());
        Section::new(
            model,
            &moment,
            plane,
            &lines.extractor(lines.job.levels[0]),
            &lines.job.levels,
        )
    };
    let counts: Vec<_> = match &finished {
        Some(finished) => finished.pieces.iter().map(|piece| totals([piece.object()])).collect(),
        None => sizes.iter().map(|size| [size.vertices, size.triangles]).collect(),
    };
    let hint = || {
        if let Some(hint) = finished.as_ref().and_then(|finished| finished.hint) {
            return hint.into();
        }
        let range = model.histogram.range.clone().unwrap_or_else(|| model.subject.range());
        format!("{}; {range}", model.no_surface(&request.job.levels))
    };
    // A lattice that follows the camera may just be looking elsewhere.
    let is_whole = !is_tessellated || request.tessellation == Tessellation::Object;
    let meshed = Meshed {
        hint: (is_whole && counts.iter().all(|[_, triangles]| *triangles == 0)).then(hint),
        cache_misses: is_tessellated.then(|| CacheMisses::of(request.job.method)).flatten(),
        samples: request.wants_samples.then(samples).transpose()?,
        section: request.slice.map(section).transpose()?,
        seconds: (route.backend != Backend::Cuda || route.emulation.is_none()).then_some(seconds),
        request: request.clone(),
        route,
        sizes: counts,
        finished,
    };
    Ok((meshed, sizes))
}
