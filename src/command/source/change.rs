//! Getters and setters of the source's options, for the viewer's controls and for benchmark sweeps.

use std::path::PathBuf;

use quickmarch::Formula;

use super::Args;
use crate::command::values::Bounds;

impl Args {
    pub fn of_scene(name: &str) -> Self {
        Self { scene: Some(name.into()), ..Self::default() }
    }

    pub fn of_formula(text: String) -> Self {
        Self { formula: Some(text), ..Self::default() }
    }

    pub fn of_volume(path: PathBuf) -> Self {
        Self { path: Some(path), ..Self::default() }
    }

    pub fn of_particles(paths: Vec<PathBuf>) -> Self {
        Self { particles: paths, ..Self::default() }
    }

    pub fn is_named(&self) -> bool {
        self.is_file() || self.formula.is_some() || self.scene.is_some()
    }

    /// Whether it is a volume, or a file of particles.
    pub fn is_file(&self) -> bool {
        self.path.is_some() || !self.particles.is_empty()
    }

    /// Takes this scene if no source is named.
    pub fn or_scene(&mut self, name: &str) {
        if !self.is_named() {
            self.scene = Some(name.into());
        }
    }

    /// Puts another text, or `@FILE`, in the place of `--formula`.
    pub fn set_formula_text(&mut self, text: &str) {
        self.formula = Some(text.into());
    }

    pub fn resolution(&self) -> Option<usize> {
        self.field.resolution
    }

    pub fn scene(&self) -> Option<&str> {
        self.scene.as_deref()
    }

    pub fn time(&self) -> Option<f64> {
        self.field.time
    }

    pub fn set_time(&mut self, time: f64) {
        self.field.time = Some(time);
    }

    pub fn set_formula(&mut self, formula: Formula) {
        self.edited = Some(formula);
    }

    pub fn set_resolution(&mut self, points: usize) {
        self.field.resolution = Some(points);
    }

    pub fn set_bounds(&mut self, corners: [[f64; 3]; 2]) {
        self.field.bounds = Some(Bounds { corners, is_ambiguous: false });
    }

    pub fn bounds(&self) -> Option<[[f64; 3]; 2]> {
        self.field.bounds.map(|given| given.corners)
    }

    pub fn set_cell(&mut self, size: f64) {
        self.spheres.cell = Some(size);
    }

    /// The largest of a volume's three steps.
    pub fn step(&self) -> usize {
        self.volume.step.into_iter().flatten().max().unwrap_or(1)
    }

    pub fn set_step(&mut self, step: usize) {
        self.volume.step = Some([step; 3]);
    }

    /// Lengthens each step.
    pub fn thin(&mut self, by: usize) {
        self.volume.step = Some(self.volume.step.unwrap_or([1; 3]).map(|step| step * by));
    }

    pub fn volume_frame(&self) -> usize {
        self.volume.frame.unwrap_or(0)
    }

    pub fn set_volume_frame(&mut self, frame: usize) {
        self.volume.frame = Some(frame);
    }
}
