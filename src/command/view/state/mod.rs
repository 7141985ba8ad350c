//! What the viewer shows and what it has been asked to show, apart from any window.
//!
//! A change to the [`Wish`] needs only a new mesh. A change to its model's recipe goes through the
//! loader first. Until the mesh arrives, the last one is drawn.

mod changes;
mod errand;
mod loader;
mod player;
mod saver;

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result};
use loader::{Loaded, Loader};
use player::Player;
use quickmarch::Backend;
use quickmarch::Job;
use saver::Saver;

use super::{
    Wake,
    camera::{Camera, Stage},
    look::{Look, Mode, Paint},
    mesher::{Meshed, Mesher, Wish},
    model::Recipe,
    render::{Canvas, Scene},
    vector::Vector,
};

pub struct State {
    pub wish: Wish,
    pub look: Look,
    pub player: Player,
    pub saver: Saver,
    pub mesher: Mesher,
    /// The wish that is on the screen.
    pub meshed: Option<Meshed>,
    /// The back ends that have meshed this source.
    pub trials: Vec<Trial>,
    pub notice: Option<Notice>,
    loader: Loader,
    stage: Stage,
    camera: Camera,
    /// What the camera keeps in view, until it is moved by hand.
    framed: Option<Vec<Vector>>,
    /// Whether the levels after the first were added for [`Mode::Nested`].
    has_added_shells: bool,
}

/// How a back end did when it was last used.
pub struct Trial {
    pub backend: Backend,
    pub stand_in: Option<&'static str>,
    pub triangles: usize,
    pub mesh_seconds: Option<f64>,
    pub frame_seconds: Option<f64>,
}

pub enum Notice {
    Done(String),
    Warning(String),
    Failure(String),
}

impl State {
    pub fn new(wish: Wish, look: Look, camera: Camera, mesher: Mesher, wake: Wake) -> Self {
        let mut state = Self {
            player: Player::new(&wish.model),
            stage: Stage::around(wish.model.lattice.bounds()),
            saver: Saver::new(wake.clone()),
            loader: Loader::new(wake),
            meshed: None,
            trials: Vec::new(),
            notice: None,
            framed: None,
            has_added_shells: false,
            wish,
            look,
            camera,
            mesher,
        };
        state.set_mode(look.mode);
        state
    }

    /// Waits until the wish has come true.
    pub fn mesh_now(&mut self) -> Result<&Meshed> {
        self.mesher.ask(&self.wish);
        if let Some(outcome) = self.mesher.poll(true) {
            self.show(outcome?);
        }
        self.meshed.as_ref().context("nothing was meshed")
    }

    /// Takes in what the other threads have finished. A failure becomes a notice, unless there is
    /// no mesh yet: then the command line asked for something that cannot be.
    pub fn collect(&mut self) -> Result<()> {
        match (self.mesher.poll(false), &self.meshed) {
            (None, _) => {}
            (Some(Ok(meshed)), _) => self.show(meshed),
            (Some(Err(error)), None) => return Err(error),
            (Some(Err(error)), Some(meshed)) => {
                let way = |wish: &Wish| (wish.job.backend, wish.job.method, wish.space);
                let failed = self.mesher.asked().map(way);
                if failed == Some(way(&self.wish)) && failed != Some(way(&meshed.wish)) {
                    (self.wish.job.backend, self.wish.job.method, self.wish.space) =
                        way(&meshed.wish);
                } else {
                    self.player.is_playing = false;
                }
                self.fail(&error);
            }
        }
        match self.loader.poll() {
            None => {}
            Some(Ok(loaded)) => self.adopt(loaded),
            Some(Err(error)) => {
                self.player.is_playing &= self.wish.model.frames() <= 1;
                self.fail(&error);
            }
        }
        while let Some(outcome) = self.saver.poll() {
            match outcome {
                Ok(done) => self.notice = Some(Notice::Done(done)),
                Err(error) => self.fail(&error),
            }
        }
        Ok(())
    }

    /// Lets time pass, and starts on the wish. It may ask to be called again after a while.
    pub fn advance(&mut self) -> Option<Duration> {
        let mut wait = None;
        if !self.is_playing() {
            self.player.tick();
        } else if self.wish.model.moves {
            self.wish.time += if self.mesher.is_busy() { 0.0 } else { self.player.tick() };
        } else if !self.is_working() && self.mesher.asked() == Some(&self.wish) {
            wait = Some(self.player.until_next_frame()).filter(|wait| !wait.is_zero());
            if wait.is_none() {
                self.player.tick();
                self.turn_frames(1);
            }
        }
        self.mesher.ask(&self.wish);
        wait
    }

    pub fn is_playing(&self) -> bool {
        self.player.is_playing && (self.wish.model.moves || self.wish.model.frames() > 1)
    }

    /// Whether another picture is on its way.
    pub fn is_working(&self) -> bool {
        self.mesher.is_busy() || self.loader.pending().is_some()
    }

    /// The recipe with every change so far.
    pub fn recipe(&self) -> &Recipe {
        self.loader.pending().unwrap_or(&self.wish.model.recipe)
    }

    /// Whether the wish's model is about to give way to another source.
    pub fn is_opening(&self) -> bool {
        !self.recipe().is_same_source(&self.wish.model.recipe)
    }

    pub fn camera(&self) -> &Camera {
        &self.camera
    }

    /// A lattice that follows the camera is laid out anew, and arrives later.
    pub fn scene(&mut self, canvas: Canvas) -> Option<Scene<'_>> {
        if let Some(points) = &self.framed {
            self.camera.fit(points, canvas.size.map(|side| side as f32));
        }
        let Self { stage, camera, look, .. } = *self;
        if let Some(space) = self.wish.space.filter(|_| self.meshed.is_some()) {
            self.wish.tessellation = space.seen_by(&camera, stage, canvas);
            self.mesher.ask(&self.wish);
        }
        Some(Scene {
            meshed: self.meshed.as_ref()?,
            meshes: self.mesher.meshes(),
            stage,
            camera,
            look,
        })
    }

    pub fn note_frame(&mut self, seconds: f64) {
        let backend = self.meshed.as_ref().map(|meshed| meshed.route.backend);
        if let Some(trial) = self.trials.iter_mut().find(|trial| Some(trial.backend) == backend) {
            trial.frame_seconds = Some(seconds);
        }
    }

    pub fn fail(&mut self, error: &anyhow::Error) {
        self.notice = Some(Notice::Failure(format!("{error:#}")));
    }

    fn adopt(&mut self, Loaded { model, warnings }: Loaded) {
        let model = Arc::new(model);
        if model.recipe.is_same_source(&self.wish.model.recipe) {
            self.wish.model = model;
        } else {
            self.notice = (!warnings.is_empty()).then(|| Notice::Warning(warnings.join("\n")));
            (self.player, self.has_added_shells) = (Player::new(&model), false);
            let Wish { wants_samples, space, .. } = self.wish;
            let Job { backend, method, .. } = self.wish.job;
            let space = space.filter(|_| model.formula().is_some() || model.is_scene("metaballs"));
            self.wish = Wish { wants_samples, space, ..Wish::new(model, backend) };
            self.keep_method(method);
        }
    }

    fn show(&mut self, meshed: Meshed) {
        let model = meshed.wish.model.clone();
        let before =
            self.meshed.as_ref().map(|old| old.wish.model.recipe.is_same_source(&model.recipe));
        if before == Some(false) {
            self.trials.clear();
            (self.look.paint, self.look.clip) = (Paint::usual(&model), None);
            if self.look.mode == Mode::Nested || model.levels.len() > 1 {
                self.set_mode(Mode::usual(&model));
            }
        }
        // The frames of a sequence share a stage, so that they are seen to move.
        if before != Some(true) || model.formula().is_some() {
            self.stage = Stage::around(model.lattice.bounds());
        }
        self.note_trial(&meshed);
        self.meshed = Some(meshed);
        if before != Some(true) {
            self.fit();
        }
    }

    fn note_trial(&mut self, meshed: &Meshed) {
        let (backend, stand_in) = (meshed.route.backend, meshed.route.stand_in);
        let (triangles, mesh_seconds) = (meshed.triangles(), meshed.seconds);
        let trial = Trial { backend, stand_in, triangles, mesh_seconds, frame_seconds: None };
        match self.trials.iter_mut().find(|old| old.backend == backend) {
            Some(old) => *old = Trial { frame_seconds: old.frame_seconds, ..trial },
            None => self.trials.push(trial),
        }
    }
}
