//! What a user can change. The panel and the keys both come here.

use std::path::{Path, PathBuf};

use anyhow::Result;
use quickmarch::{Backend, Level, Method};

use super::State;
use crate::command::{
    source,
    view::{
        camera::{Camera, Up},
        look::{Clip, Mode},
        mesher::Space,
        model::{Plane, Recipe, readings},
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
        let recipes = sources.into_iter().map(|source| self.wish.model.recipe.for_source(source));
        let (good, bad): (Vec<_>, Vec<_>) = recipes.partition(Result::is_ok);
        match bad.first() {
            Some(Err(error)) if good.is_empty() => self.fail(error),
            _ => self.loader.open(good.into_iter().flatten().collect()),
        }
    }

    /// Opens the same source again with something changed. The levels stay.
    pub fn reopen(&mut self, change: impl FnOnce(&mut Recipe)) {
        if !self.is_opening() {
            let mut recipe = self.recipe().clone();
            recipe.args.iso.clone_from(&self.wish.job.levels);
            change(&mut recipe);
            self.notice = None;
            self.loader.open(vec![recipe]);
        }
    }

    pub fn set_backend(&mut self, backend: Backend) {
        (self.wish.job.backend, self.notice) = (backend, None);
    }

    pub fn set_method(&mut self, method: Method) {
        self.notice = None;
        self.keep_method(method);
    }

    /// A geometry shader or a back end that lacks the method gives way.
    pub(super) fn keep_method(&mut self, method: Method) {
        let wish = &mut self.wish;
        (wish.job.method, wish.space) = (method, wish.space.filter(|_| Space::has(method)));
        if wish.space.is_none() && !method.runs_on(wish.job.backend) {
            wish.job.backend = Backend::Auto;
        }
    }

    /// It takes `gl`, and a method that the geometry shader has.
    pub fn set_space(&mut self, space: Option<Space>) {
        let wish = &mut self.wish;
        wish.space = space;
        if space.is_some() {
            wish.job.backend = Backend::Gl;
        }
        let method = if space.is_none() || Space::has(wish.job.method) {
            wish.job.method
        } else {
            Space::METHOD
        };
        self.set_method(method);
    }

    /// Nested shells need several levels, so a lone one is joined by two for as long as it lasts.
    pub fn set_mode(&mut self, mode: Mode) {
        (self.look.mode, self.wish.wants_samples) = (mode, mode.shows_samples());
        let wish = &mut self.wish;
        if mode != Mode::Nested && std::mem::take(&mut self.has_added_shells) {
            wish.job.levels.truncate(1);
        } else if let (Mode::Nested, &[level]) = (mode, &wish.job.levels[..]) {
            for shell in wish.model.histogram.shells(level.to_f64(), wish.inside()).map(Level::from)
            {
                if !wish.job.levels.contains(&shell) {
                    wish.job.levels.push(shell);
                }
            }
            self.has_added_shells = true;
        }
    }

    pub fn toggle_clip(&mut self) {
        self.look.clip = self.look.clip.xor(Some(Clip::facing(&self.camera)));
    }

    /// Particles have no slices.
    pub fn toggle_slice(&mut self) {
        let middle = (!self.wish.model.has_particles()).then_some(Plane { axis: 2, share: 0.5 });
        self.wish.slice = self.wish.slice.xor(middle);
    }

    /// Within the last one, where it can be seen through it.
    pub fn add_level(&mut self) {
        let wish = &mut self.wish;
        let last = wish.job.levels[wish.job.levels.len() - 1].to_f64();
        wish.job.levels.push(wish.model.histogram.shells(last, wish.inside())[0].into());
        self.has_added_shells = false;
        self.set_mode(Mode::Nested);
    }

    pub fn remove_level(&mut self, index: usize) {
        if self.wish.job.levels.len() > 1 {
            self.wish.job.levels.remove(index);
            self.has_added_shells = false;
        }
        if self.wish.job.levels.len() == 1 && self.look.mode == Mode::Nested {
            self.set_mode(Mode::Smooth);
        }
    }

    /// Pauses, and goes so many frames or moments on.
    pub fn step(&mut self, steps: isize) {
        self.player.is_playing = false;
        if self.wish.model.moves {
            self.wish.time = ((self.wish.time / TIME_STEP).round() + steps as f64) * TIME_STEP;
        } else {
            self.turn_frames(steps);
        }
    }

    pub(super) fn turn_frames(&mut self, steps: isize) {
        if let frames @ 2.. = self.wish.model.frames() as isize {
            self.reopen(|recipe| {
                recipe.set_frame((recipe.frame() as isize + steps).rem_euclid(frames) as usize);
            });
        }
    }

    /// Brings the whole surface into view, and all the room that it takes up if it is moving.
    pub fn fit(&mut self) {
        let Some(wish) = self.meshed.as_ref().map(|meshed| &meshed.wish) else { return };
        let moments = if self.is_playing() && wish.model.moves { 8 } else { 1 };
        let times = (0..moments).map(|n| wish.time + 1.3 * f64::from(n));
        let points = times.flat_map(|time| wish.model.sketch(&wish.job.levels, time));
        self.framed = Some(points.map(|at| self.stage.place(at)).collect());
    }

    /// The camera then stays where it is put.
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
        let [_, top] = self.camera.up.heights(meshed.wish.model.extent, self.stage);
        self.move_camera().take_off(top);
    }

    pub fn export(&mut self, path: &Path) {
        let export = |meshed| self.saver.export(path, meshed, self.mesher.meshes());
        if let Some(Err(error)) = self.meshed.as_ref().map(export) {
            self.fail(&error);
        }
    }
}
