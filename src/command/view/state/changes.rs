//! The changes that a user can make to the state, through either the panel or the keys.

use std::path::{Path, PathBuf};

use anyhow::Result;
use quickmarch::{Backend, Level, Method};

use super::{State, saver::ExportChoice};
use crate::command::{
    source,
    view::{
        camera::{Camera, Up},
        look::{Clip, Mode},
        mesher::Space,
        model::{Plane, SourceSpec, readings},
    },
};

/// The seconds of one step through time.
const TIME_STEP: f64 = 0.05;

impl State {
    pub fn open(&mut self, source: source::Args) {
        self.open_any(vec![source]);
    }

    pub fn open_files(&mut self, paths: Vec<PathBuf>) {
        self.open_any(readings(paths));
    }

    fn open_any(&mut self, sources: Vec<source::Args>) {
        let specs = sources.into_iter().map(|source| self.request.model.spec.for_source(source));
        let (good, bad): (Vec<_>, Vec<_>) = specs.partition(Result::is_ok);
        match bad.first() {
            Some(Err(error)) if good.is_empty() => self.fail(error),
            _ => self.loader.open(good.into_iter().flatten().collect()),
        }
    }

    /// Opens the same source again with something changed. The levels stay.
    pub fn reopen(&mut self, change: impl FnOnce(&mut SourceSpec)) {
        if !self.is_opening() {
            let mut spec = self.spec().clone();
            // A level would stop a file of segments from being meshed by its labels.
            if self.request.model.labels.is_none() || spec.args.finishing.labels.is_some() {
                spec.args.levels.fix(&self.request.job);
            }
            change(&mut spec);
            self.notice = None;
            self.loader.open(vec![spec]);
        }
    }

    pub fn set_backend(&mut self, backend: Backend) {
        self.request.job.backend = backend;
        self.notice = None;
    }

    pub fn set_method(&mut self, method: Method) {
        self.notice = None;
        self.keep_method(method);
    }

    /// A geometry shader or a back end that lacks the method gives way.
    pub(super) fn keep_method(&mut self, method: Method) {
        let request = &mut self.request;
        request.job.method = method;
        request.space = request.space.filter(|_| Space::has(method));
        if request.space.is_none() && !method.runs_on(request.job.backend) {
            request.job.backend = Backend::Auto;
        }
    }

    /// It takes `gl`, and a method that the geometry shader has.
    pub fn set_space(&mut self, space: Option<Space>) {
        let request = &mut self.request;
        request.space = space;
        if space.is_some() {
            request.job.backend = Backend::Gl;
        }
        let method = if space.is_none() || Space::has(request.job.method) {
            request.job.method
        } else {
            Space::METHOD
        };
        self.set_method(method);
    }

    /// Nested shells need several levels, so two are added to a single level until the mode
    /// changes.
    pub fn set_mode(&mut self, mode: Mode) {
        self.look.mode = mode;
        self.request.wants_samples = mode.shows_samples();
        let request = &mut self.request;
        if mode != Mode::Nested && std::mem::take(&mut self.has_added_shells) {
            request.job.levels.truncate(1);
        } else if let (Mode::Nested, &[level], None) =
            (mode, &request.job.levels[..], request.job.upper_level)
        {
            for shell in request
                .model
                .histogram
                .shells(level.to_f64(), request.inside_of(level))
                .map(Level::from)
            {
                if !request.job.levels.contains(&shell) {
                    request.job.levels.push(shell);
                }
            }
            self.has_added_shells = true;
        }
    }

    pub fn toggle_clip(&mut self) {
        self.look.clip = self.look.clip.xor(Some(Clip::facing(&self.camera)));
    }

    /// Shows or hides the slice. Particles have none.
    pub fn toggle_slice(&mut self) {
        let middle = (!self.request.model.has_particles()).then_some(Plane { axis: 2, share: 0.5 });
        self.request.slice = self.request.slice.xor(middle);
    }

    /// Adds a level inside the last one, and switches to nested shells so that it is visible.
    pub fn add_level(&mut self) {
        let request = &mut self.request;
        let last = request.job.levels[request.job.levels.len() - 1];
        request
            .job
            .levels
            .push(request.model.histogram.shells(last.to_f64(), request.inside_of(last))[0].into());
        self.has_added_shells = false;
        self.set_mode(Mode::Nested);
    }

    pub fn remove_level(&mut self, index: usize) {
        if self.request.job.levels.len() > 1 {
            self.request.job.levels.remove(index);
            self.has_added_shells = false;
        }
        if self.request.job.levels.len() == 1 && self.look.mode == Mode::Nested {
            self.set_mode(Mode::Smooth);
        }
    }

    /// Pauses, and moves by that many frames or time steps.
    pub fn step(&mut self, steps: isize) {
        self.player.is_playing = false;
        if self.request.model.moves {
            self.request.time =
                ((self.request.time / TIME_STEP).round() + steps as f64) * TIME_STEP;
        } else {
            self.turn_frames(steps);
        }
    }

    pub(super) fn turn_frames(&mut self, steps: isize) {
        if let frames @ 2.. = self.request.model.frames() as isize {
            self.reopen(|spec| {
                spec.set_frame((spec.frame() as isize + steps).rem_euclid(frames) as usize);
            });
        }
    }

    /// Brings all that is shown into view, and all the room that it takes up if it is moving.
    pub fn fit(&mut self) {
        if let Some(points) = self.shown_points() {
            self.framed = Some(points.into_iter().map(|at| self.stage.place(at)).collect());
            return;
        }
        let Some(request) = self.meshed.as_ref().map(|meshed| &meshed.request) else { return };
        let moments = if self.is_playing() && request.model.moves { 8 } else { 1 };
        let times = (0..moments).map(|n| request.time + 1.3 * f64::from(n));
        let points = times.flat_map(|time| request.model.surface_points(&request.job.levels, time));
        self.framed = Some(points.map(|at| self.stage.place(at)).collect());
    }

    /// The camera, to be moved by hand. It stops following the surface.
    pub fn move_camera(&mut self) -> &mut Camera {
        self.framed = None;
        &mut self.camera
    }

    pub fn set_up(&mut self, up: Up) {
        self.camera.up = up;
        self.fit();
    }

    pub fn set_flying(&mut self, is_flying: bool) {
        let Some(meshed) = self.meshed.as_ref().filter(|_| is_flying) else { return self.fit() };
        let [_, top] = self.camera.up.heights(meshed.request.model.extent, self.stage);
        self.move_camera().take_off(top);
    }

    /// With `one_object`, the meshes are the parts of one object, if the format has such.
    pub fn export(&mut self, path: &Path, one_object: bool) {
        let choice = ExportChoice { visibility: self.visibility.clone(), one_object };
        let export = |meshed| self.saver.export(path, meshed, self.mesher.meshes(), choice);
        if let Some(Err(error)) = self.meshed.as_ref().map(export) {
            self.fail(&error);
        }
    }
}
