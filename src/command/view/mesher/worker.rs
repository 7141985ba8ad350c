//! The mesher's thread.

use std::{
    sync::mpsc::{self, Receiver, Sender},
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use quickmarch::{
    Backend, Size,
    gl::{CacheMisses, Tessellation},
};

use super::{
    Meshed, Message, Names, Order, Wish,
    finished::Finished,
    routes::{Routes, Task},
};
use crate::command::{
    meshing::totals,
    view::{
        Wake,
        model::{Samples, Section},
        opengl::{Calls, Idle},
    },
};

/// The buffers of one level, which only the window's thread can replace.
pub struct Place<'a> {
    pub names: Names,
    layer: usize,
    calls: &'a Calls,
    send: &'a dyn Fn(Message),
    /// How long the window's thread was waited for, which is no part of meshing.
    waited: Duration,
}

impl Place<'_> {
    /// The old buffers are deleted, so nothing may still hold them.
    pub fn grow(&mut self, needed: Size) -> Result<()> {
        let (started, (answer, answers)) = (Instant::now(), mpsc::channel());
        (self.send)(Message::Grow { layer: self.layer, needed, answer });
        let (names, fence) = answers.recv().context("the window is closed")??;
        self.calls.wait(fence)?;
        self.names = names;
        self.waited += started.elapsed();
        Ok(())
    }
}

pub fn serve(context: Idle, orders: &Receiver<Order>, messages: &Sender<Message>, wake: &Wake) {
    let send = |message| {
        // It fails only when the window is closed, and then no more orders come.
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
    for Order { wish, mut buffers, fence } in orders {
        let outcome = calls.wait(fence).and_then(|()| {
            let mut attempt =
                |routes: &mut Routes<'_>| mesh(&wish, &mut buffers, routes, &calls, &send);
            match attempt(&mut routes) {
                Err(error)
                    if wish.job.backend == Backend::Auto
                        && !wish.is_tessellated()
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
    wish: &Wish,
    buffers: &mut Vec<Names>,
    routes: &mut Routes<'_>,
    calls: &Calls,
    send: &dyn Fn(Message),
) -> Result<(Meshed, Vec<Size>)> {
    let model = &wish.model;
    let route = routes.prepare(wish)?;
    let is_tessellated = wish.is_tessellated() && route.backend == Backend::Gl;
    let moment = model.at(wish.time)?;
    let (started, mut waited, mut sizes) = (Instant::now(), Duration::ZERO, Vec::new());
    let finish = || Finished::new(wish, moment.source(), routes);
    let finished =
        wish.is_finished().then(finish).transpose().with_context(|| model.subject.name.clone())?;
    for (layer, &level) in wish.job.levels.iter().enumerate().filter(|_| finished.is_none()) {
        let none = Names { positions: 0, normals: 0, triangles: 0, room: [0; 2] };
        let names = buffers.get(layer).copied().unwrap_or(none);
        let mut place = Place { names, layer, calls, send, waited };
        if layer == buffers.len() {
            place.grow(Size::default())?;
            buffers.push(place.names);
        }
        let task = Task {
            extractor: wish.extractor(level),
            source: moment.source(),
            emit: wish.job.emit,
            tessellation: is_tessellated.then_some(wish.tessellation),
            has_normals: wish.has_normals(),
        };
        let size = routes.mesh(route.backend, task, &mut place);
        (buffers[layer], waited) = (place.names, place.waited);
        sizes.push(size.with_context(|| model.subject.name.clone())?);
    }
    calls.wait(calls.fence())?;
    let seconds = started.elapsed().saturating_sub(waited).as_secs_f64();
    let samples = || Samples::new(model, &moment, wish.job.levels[0], wish.inside());
    let extractor = wish.extractor(wish.job.levels[0]);
    let section = |plane| Section::new(model, &moment, plane, &extractor, &wish.job.levels);
    let counts: Vec<_> = match &finished {
        Some(finished) => finished.pieces.iter().map(|piece| totals([piece.object()])).collect(),
        None => sizes.iter().map(|size| [size.vertices, size.triangles]).collect(),
    };
    let hint = || {
        if let Some(hint) = finished.as_ref().and_then(|finished| finished.hint) {
            return hint.into();
        }
        let range = model.histogram.range.clone().unwrap_or_else(|| model.subject.range());
        format!("{}; {range}", model.no_surface(&wish.job.levels))
    };
    // A lattice that follows the camera may just be looking elsewhere.
    let is_whole = !is_tessellated || wish.tessellation == Tessellation::Object;
    let meshed = Meshed {
        hint: (is_whole && counts.iter().all(|[_, triangles]| *triangles == 0)).then(hint),
        cache_misses: is_tessellated.then(|| CacheMisses::of(wish.job.method)).flatten(),
        samples: wish.wants_samples.then(samples).transpose()?,
        section: wish.slice.map(section).transpose()?,
        seconds: (route.backend != Backend::Cuda || route.stand_in.is_none()).then_some(seconds),
        wish: wish.clone(),
        route,
        sizes: counts,
        finished,
    };
    Ok((meshed, sizes))
}
