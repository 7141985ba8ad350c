//! The options that put a formula or a scene on a grid.

use anyhow::Result;
use quickmarch::{Field, Formula, Grid, Particles, Scene};
use rayon::prelude::*;

use super::{Content, Subject, first_given};
use crate::command::{
    console::{Console, extent, size},
    values::{self, Bounds},
    wrong_call,
};

pub const BOUNDS: [[f64; 3]; 2] = [[-1.0; 3], [1.0; 3]];
pub const RESOLUTION: usize = 128;

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Formulas and scenes")]
#[group(skip)]
pub struct Args {
    /// The box, both ends sampled; or X0,Y0,Z0,X1,Y1,Z1 [default: -1,1, or the scene's]
    #[arg(long, value_name = "LO,HI", allow_hyphen_values = true, value_parser = values::bounds)]
    pub(super) bounds: Option<Bounds>,

    /// The points on the box's longest side [default: 128, or the scene's]
    #[arg(long, value_name = "N")]
    pub(super) resolution: Option<usize>,

    /// The value of t [default: 0]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = values::finite)]
    pub(super) time: Option<f64>,

    /// Leave out the surface where the formula jumps or is undefined, and does not meet the level; in
    /// contours, also the lines round a volume's NaN
    #[arg(long)]
    pub(super) roots_only: bool,
}

impl Args {
    pub fn given(&self) -> Option<&'static str> {
        first_given([
            ("--bounds", self.bounds.is_some()),
            ("--resolution", self.resolution.is_some()),
            ("--time", self.time.is_some()),
        ])
    }

    pub fn time(&self) -> f64 {
        self.time.unwrap_or(0.0)
    }

    pub fn open(
        &self,
        formula: Formula,
        bounds: [[f64; 3]; 2],
        resolution: usize,
        console: &mut Console,
    ) -> Result<Subject> {
        let [low, high] = self.bounds.map_or(bounds, |given| given.corners);
        let within = extent([low, high].map(|corner| corner.map(|part| part as f32)));
        if self.bounds.is_some_and(|given| given.is_ambiguous) {
            console.warn(format!("--bounds is read as two corners: {within}"));
        }
        let grid = Grid::new(low, high, self.resolution.unwrap_or(resolution))?;
        let time = self.time() as f32;
        let field =
            Field::from_formula(formula.clone(), grid).with_time(time).roots_only(self.roots_only);
        field.power_warning().into_iter().for_each(|warning| console.warn(warning));
        Ok(Subject {
            name: "formula".into(),
            about: format!("{} points over {within}", size(grid.dims())),
            content: Content::Field { field, formula, time },
            levels: vec![0.0],
            frames: 1,
            files: Vec::new(),
            reading: Default::default(),
            shift: None,
        })
    }

    /// Gives a scene of particles the cells that `--resolution` would give its box.
    pub fn refine(
        &self,
        particles: Particles<'static>,
        scene: &Scene,
    ) -> Result<Particles<'static>> {
        if self.bounds.is_some() {
            return Err(wrong_call(format!(
                "--bounds does not apply to the scene {}, whose box follows its particles",
                scene.name
            )));
        }
        let Some(resolution) = self.resolution else { return Ok(particles) };
        let spacing = Grid::new(scene.low, scene.high, resolution)?.transform().spacing();
        Ok(particles.cell(spacing.into_iter().fold(f64::INFINITY, f64::min)))
    }
}

/// The least and the greatest finite value on the grid, of which a fine one is thinned.
pub fn range(formula: &Formula, grid: &Grid, time: f32) -> Option<[f64; 2]> {
    let transform = grid.transform();
    let dims = grid.dims();
    let [x, y, z] = dims.map(|side| side.min(RESOLUTION + 1));
    let values = (0..x * y * z).into_par_iter().map(|n| {
        let thinned = [(n % x, x), (n / x % y, y), (n / x / y, z)];
        let index = [0, 1, 2]
            .map(|axis| (thinned[axis].0 * (dims[axis] - 1) / (thinned[axis].1 - 1)) as f64);
        f64::from(formula.value(transform.apply(index).map(|part| part as f32), time))
    });
    values
        .filter(|value| value.is_finite())
        .map(|value| [value; 2])
        .reduce_with(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}
