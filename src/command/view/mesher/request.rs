//! The settings for which the viewer wants a mesh.

use std::sync::Arc;

use quickmarch::{Backend, Extractor, Inside, Job, Level, Normals, gl::Tessellation};

use super::tessellation::Space;
use crate::command::{
    levels,
    values::set,
    view::{
        look::level_color,
        model::{Model, Plane},
    },
};

/// Everything that decides a mesh.
#[derive(Clone)]
pub struct MeshRequest {
    pub model: Arc<Model>,
    /// The job. It has at least one level, even for labels, and its `inside` is set.
    pub job: Job,
    pub time: f64,
    /// If set, `gl` meshes with the geometry shader, on the lattice that `tessellation` describes.
    pub space: Option<Space>,
    pub tessellation: Tessellation,
    pub wants_samples: bool,
    pub slice: Option<Plane>,
}

impl MeshRequest {
    pub fn new(model: Arc<Model>, backend: Backend) -> Self {
        let mut job = model.job.clone();
        job.levels.clone_from(&model.levels);
        job.inside = Some(model.inside());
        // Left open, the terrain shows its caves from behind.
        job.closed |= model.is_scene("terrain");
        job.backend = backend;
        Self {
            job,
            time: model.spec.args.source.time().unwrap_or(0.0),
            space: None,
            tessellation: Tessellation::Object,
            wants_samples: false,
            slice: None,
            model,
        }
    }

    pub fn inside(&self) -> Inside {
        self.job.inside.unwrap_or_else(|| self.model.inside())
    }

    /// The side of one level.
    pub fn inside_of(&self, level: Level) -> Inside {
        match self.job.upper_level {
            Some(_) => Inside::Above,
            None if self.job.signed => Inside::away_from_zero(level),
            None => self.inside(),
        }
    }

    /// Whether a value is inside the surface of a level.
    pub fn holds(&self, level: Level, value: f64) -> bool {
        let is_beyond_band = self.job.upper_level.is_some_and(|upper| value >= upper.to_f64());
        match self.inside_of(level) {
            Inside::Above => value >= level.to_f64() && !is_beyond_band,
            Inside::Below => value < level.to_f64(),
        }
    }

    /// The colour of each level, in sRGB.
    pub fn colors(&self) -> Vec<[u8; 3]> {
        let color = |(rank, &level)| {
            let usual = || level_color(&self.model, rank, self.job.levels.len());
            levels::color(&self.job, level).unwrap_or_else(usual)
        };
        self.ranks().into_iter().zip(&self.job.levels).map(color).collect()
    }

    /// The options for one level, with the mask.
    pub fn extractor(&self, level: Level) -> Extractor<'static> {
        set(self.job.extractor(level), Extractor::mask, self.model.mask.clone())
    }

    /// For each level, how many of the others lie outside it.
    pub fn ranks(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.job.levels.len()).collect();
        let depth = |n: usize| {
            let level = self.job.levels[n];
            if self.inside_of(level) == Inside::Below { -level.to_f64() } else { level.to_f64() }
        };
        order.sort_by(|&a, &b| depth(a).total_cmp(&depth(b)));
        let mut ranks = vec![0; order.len()];
        order.iter().enumerate().for_each(|(rank, &level)| ranks[level] = rank);
        ranks
    }

    /// Whether the mesh has to pass through the host.
    pub fn is_finished(&self) -> bool {
        let model = &self.model;
        let is_uneven = model.subject.volume().is_some_and(|it| it.volume.is_uneven());
        !self.job.steps.is_empty()
            || model.labels.is_some()
            || model.paint.is_some()
            || is_uneven
            || model.spec.args.source.is_roots_only()
            || self.job.upper_level.is_some()
    }

    /// Whether `gl` meshes with the geometry shader. Its triangles cannot be finished.
    pub fn is_tessellated(&self) -> bool {
        self.space.is_some() && !self.is_finished()
    }

    pub fn has_normals(&self) -> bool {
        self.job.normals != Normals::None
    }
}

impl PartialEq for MeshRequest {
    fn eq(&self, other: &Self) -> bool {
        let Self { model, job, time, space, tessellation, wants_samples, slice } = self;
        Arc::ptr_eq(model, &other.model)
            && *job == other.job
            && *time == other.time
            && *space == other.space
            && *tessellation == other.tessellation
            && *wants_samples == other.wants_samples
            && *slice == other.slice
    }
}
