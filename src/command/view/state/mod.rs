//! The viewer's state, independent of any window: what is shown, and what has been requested.
//!
//! A change to the [`MeshRequest`] needs only a new mesh. A change to its model's [`SourceSpec`]
//! goes through the loader first. Until the mesh arrives, the last one is drawn.

mod background;
mod changes;
mod loader;
mod player;
mod saver;
mod shown;

use std::{sync::Arc, time::Duration};

use anyhow::{Context, Result};
use loader::{Loaded, Loader};
use player::Player;
use quickmarch::Backend;
use quickmarch::Job;
use saver::Saver;
pub use shown::Shown;

use super::{
    Wake,
    camera::{Camera, Stage},
    labels::Visibility,
    look::{Look, Mode, Paint},
    mesher::{MeshRequest, Meshed, Mesher},
    model::SourceSpec,
    render::{Canvas, Scene},
    vector::Vector,
};

pub struct State {
    pub request: MeshRequest,
    pub look: Look,
    pub player: Player,
    pub saver: Saver,
    pub mesher: Mesher,
    /// The request that is on the screen.
    pub meshed: Option<Meshed>,
    pub shown: Shown,
    /// The back ends that have meshed this source.
    pub timings: Vec<BackendTiming>,
    pub notice: Option<Notice>,
    visibility: Visibility,
    loader: Loader,
    stage: Stage,
    camera: Camera,
    /// What the camera keeps in view, until it is moved by hand.
    framed: Option<Vec<Vector>>,
    /// Whether the levels after the first were added for [`Mode::Nested`].
    has_added_shells: bool,
}

/// The triangles and times of a back end when it was last used.
pub struct BackendTiming {
    pub backend: Backend,
    pub emulation: Option<&'static str>,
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
    pub fn new(
        request: MeshRequest,
        look: Look,
        camera: Camera,
        mesher: Mesher,
        wake: Wake,
    ) -> Self {
        let mut state = Self {
            player: Player::new(&request.model),
            stage: Stage::around(request.model.lattice.bounds()),
            saver: Saver::new(wake.clone()),
            loader: Loader::new(wake),
            meshed: None,
            shown: Shown::default(),
            visibility: Visibility::default(),
            timings: Vec::new(),
            notice: None,
            framed: None,
            has_added_shells: false,
            request,
            look,
            camera,
            mesher,
        };
        state.set_mode(look.mode);
        state
    }

    /// Meshes the current request, and waits for the result.
    pub fn mesh_now(&mut self) -> Result<&Meshed> {
        self.mesher.ask(&self.request);
        if let Some(outcome) = self.mesher.poll(true) {
            self.show(outcome?);
        }
        self.meshed.as_ref().context("nothing was meshed")
    }

    /// Collects the results of the other threads. A failure becomes a notice, unless there is no
    /// mesh yet: then the command line was at fault, and the error is returned.
    pub fn collect(&mut self) -> Result<()> {
        match (self.mesher.poll(false), &self.meshed) {
            (None, _) => {}
            (Some(Ok(meshed)), _) => self.show(meshed),
            (Some(Err(error)), None) => return Err(error),
            (Some(Err(error)), Some(meshed)) => {
                let way = |request: &MeshRequest| {
                    (request.job.backend, request.job.method, request.space)
                };
                let failed = self.mesher.asked().map(way);
                if failed == Some(way(&self.request)) && failed != Some(way(&meshed.request)) {
                    (self.request.job.backend, self.request.job.method, self.request.space) =
                        way(&meshed.request);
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
                self.player.is_playing &= self.request.model.frames() <= 1;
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

    /// Advances the animation, and starts meshing the request. Returns when to call it again, if
    /// the next frame is not due yet.
    pub fn advance(&mut self) -> Option<Duration> {
        let mut wait = None;
        if !self.is_playing() {
            self.player.tick();
        } else if self.request.model.moves {
            self.request.time += if self.mesher.is_busy() { 0.0 } else { self.player.tick() };
        } else if !self.is_working() && self.mesher.asked() == Some(&self.request) {
            wait = Some(self.player.until_next_frame()).filter(|wait| !wait.is_zero());
            if wait.is_none() {
                self.player.tick();
                self.turn_frames(1);
            }
        }
        self.mesher.ask(&self.request);
        wait
    }

    pub fn is_playing(&self) -> bool {
        self.player.is_playing && (self.request.model.moves || self.request.model.frames() > 1)
    }

    /// Whether another picture is on its way.
    pub fn is_working(&self) -> bool {
        self.mesher.is_busy() || self.loader.pending().is_some()
    }

    /// The spec with every change so far.
    pub fn spec(&self) -> &SourceSpec {
        self.loader.pending().unwrap_or(&self.request.model.spec)
    }

    /// Whether the request's model is about to be replaced by another source.
    pub fn is_opening(&self) -> bool {
        !self.spec().is_same_source(&self.request.model.spec)
    }

    pub fn camera(&self) -> &Camera {
        &self.camera
    }

    /// The scene to draw. If the lattice follows the camera, this also requests a new mesh.
    pub fn scene(&mut self, canvas: Canvas) -> Option<Scene<'_>> {
        if let Some(points) = &self.framed {
            self.camera.fit(points, canvas.size.map(|side| side as f32));
        }
        let Self { stage, camera, look, .. } = *self;
        if let Some(space) = self.request.space.filter(|_| self.meshed.is_some()) {
            self.request.tessellation = space.seen_by(&camera, stage, canvas.size);
            self.mesher.ask(&self.request);
        }
        Some(Scene {
            meshed: self.meshed.as_ref()?,
            meshes: self.mesher.meshes(),
            visibility: &self.visibility,
            stage,
            camera,
            look,
        })
    }

    pub fn note_frame(&mut self, seconds: f64) {
        let backend = self.meshed.as_ref().map(|meshed| meshed.route.backend);
        if let Some(timing) = self.timings.iter_mut().find(|timing| Some(timing.backend) == backend)
        {
            timing.frame_seconds = Some(seconds);
        }
    }

    pub fn fail(&mut self, error: &anyhow::Error) {
        self.notice = Some(Notice::Failure(format!("{error:#}")));
    }

    fn adopt(&mut self, Loaded { model, warnings }: Loaded) {
        let model = Arc::new(model);
        if model.spec.is_same_source(&self.request.model.spec) {
            // Labels are the one part of the job that the panel changes by reloading.
            self.request.job.labels.clone_from(&model.job.labels);
            self.request.job.shared_walls &= model.job.labels.is_some();
            self.request.model = model;
            return;
        }
        self.notice = (!warnings.is_empty()).then(|| Notice::Warning(warnings.join("\n")));
        self.player = Player::new(&model);
        self.has_added_shells = false;
        let MeshRequest { wants_samples, space, .. } = self.request;
        let Job { backend, method, .. } = self.request.job;
        let space = space.filter(|_| model.formula().is_some() || model.is_scene("metaballs"));
        self.request = MeshRequest { wants_samples, space, ..MeshRequest::new(model, backend) };
        self.keep_method(method);
    }

    fn show(&mut self, meshed: Meshed) {
        let model = meshed.request.model.clone();
        let before =
            self.meshed.as_ref().map(|old| old.request.model.spec.is_same_source(&model.spec));
        if before == Some(false) {
            self.timings.clear();
            self.visibility = Visibility::default();
            self.look.paint = Paint::usual(&model);
            self.look.clip = None;
            if self.look.mode == Mode::Nested || model.levels.len() > 1 {
                self.set_mode(Mode::usual(&model));
            }
        }
        // The frames of a sequence share a stage, so that their motion is visible.
        if before != Some(true) || model.formula().is_some() {
            self.stage = Stage::around(model.lattice.bounds());
        }
        self.note_timing(&meshed);
        self.meshed = Some(meshed);
        self.update_shown(0);
        if before != Some(true) {
            self.fit();
        }
    }

    fn note_timing(&mut self, meshed: &Meshed) {
        let backend = meshed.route.backend;
        let emulation = meshed.route.emulation;
        let triangles = meshed.triangles();
        let mesh_seconds = meshed.seconds;
        let timing =
            BackendTiming { backend, emulation, triangles, mesh_seconds, frame_seconds: None };
        match self.timings.iter_mut().find(|old| old.backend == backend) {
            Some(old) => *old = BackendTiming { frame_seconds: old.frame_seconds, ..timing },
            None => self.timings.push(timing),
        }
    }
}
