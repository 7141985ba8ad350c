//! What is done between meshing and writing: labels, the finishing steps, and colour.

mod labels;
pub mod measure;
mod paint;
pub mod walls;

use std::{path::PathBuf, sync::Arc};

use anyhow::bail;
pub use labels::LabelNames;
pub use paint::Paint;
use quickmarch::{
    Error, Inside, Job, Level, Mesh, Steps, SurfaceOf, Walls,
    io::{Object, Spool},
};

use crate::command::{levels, source::first_given, values};

pub const HEADING: &str = "Finishing, in this order";

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = HEADING)]
#[group(skip)]
pub struct Args {
    /// A closed mesh for each label of a segmentation, or for these numbers, ranges like 10-20 and
    /// names. Label 0 is the background
    #[arg(long, value_name = "all|L[,L…]", allow_hyphen_values = true, conflicts_with_all = ["iso", "inside", "between"])]
    pub labels: Option<String>,

    /// The labels' names and colours, in place of the file's own: a table of 3D Slicer, ITK-SNAP, FreeSurfer, BIDS or nnU-Net, or a CSV file
    #[arg(long, value_name = "FILE", requires = "labels")]
    pub label_table: Option<PathBuf>,

    /// Neighbouring labels get the very same triangles, with no gap or overlap, and keep them through
    /// finishing. One .ply or .vtp file holds each wall once
    #[arg(long, requires = "labels", conflicts_with = "mask")]
    pub shared_walls: bool,

    #[command(flatten)]
    steps: StepArgs,

    /// Colour the surface by this volume's values at its vertices
    #[arg(long, value_name = "FILE")]
    pub color_by: Option<PathBuf>,

    /// The values at the ends of the colour map [default: the least and the greatest on the surface]
    #[arg(long, value_name = "LO,HI", allow_hyphen_values = true, value_parser = range, requires = "color_by")]
    pub color_range: Option<[f64; 2]>,
}

/// The flags of [`Steps`].
#[derive(clap::Args, Clone, Copy, Default)]
#[command(next_help_heading = HEADING)]
#[group(skip)]
struct StepArgs {
    /// Drop specks and cavities that enclose less than this, in cubed world units
    #[arg(long, value_name = "VOLUME", value_parser = values::positive)]
    min_size: Option<f64>,

    /// Drop the walls of cavities, and what floats in them
    #[arg(long)]
    fill_cavities: bool,

    /// Keep only the component that encloses the most
    #[arg(long)]
    largest: bool,

    /// Rounds of smoothing that does not shrink; 20 suit a mask
    #[arg(long, value_name = "N", default_value_t, hide_default_value = true, value_parser = clap::value_parser!(u32).range(..=100_000))]
    smooth: u32,

    /// The share of the triangles to keep, as in 0.1
    #[arg(long, value_name = "RATIO", value_parser = ratio)]
    simplify: Option<f64>,

    /// Simplify only as far as leaves no vertex further than this from the result, in world units
    #[arg(long, value_name = "DISTANCE", value_parser = values::positive)]
    max_error: Option<f64>,

    /// Simplify each mesh to at most this many triangles
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    triangles: Option<u32>,

    /// Make even triangles with edges of about this length, in world units
    #[arg(long, value_name = "LENGTH", value_parser = values::positive, conflicts_with = "triangles")]
    remesh: Option<f64>,

    /// Leave an open border exactly as it is, so that chunks still meet
    #[arg(long)]
    keep_border: bool,
}

fn ratio(text: &str) -> Result<f64, String> {
    let share = match text.strip_suffix('%') {
        Some(percent) => values::finite(percent)? / 100.0,
        None => values::finite(text)?,
    };
    (share > 0.0 && share <= 1.0)
        .then_some(share)
        .ok_or("expected a share above 0 and up to 1, as in 0.1 or 10%".into())
}

fn range(text: &str) -> Result<[f64; 2], String> {
    match text.split(',').map(values::finite).collect::<Result<Vec<_>, _>>()?[..] {
        [low, high] if low < high => Ok([low, high]),
        _ => Err("expected two numbers, the lower first".into()),
    }
}

impl Args {
    pub fn steps(&self) -> Steps {
        let mut steps = Steps::default();
        steps.min_size = self.steps.min_size;
        steps.fill_cavities = self.steps.fill_cavities;
        steps.largest = self.steps.largest;
        steps.smooth = self.steps.smooth;
        steps.simplify = self.steps.simplify;
        steps.max_error = self.steps.max_error;
        steps.triangles = self.steps.triangles.map(|count| count as usize);
        steps.remesh = self.steps.remesh;
        steps.keep_border = self.steps.keep_border;
        steps
    }

    /// The first option that was given, if any.
    pub fn given(&self) -> Option<&'static str> {
        let StepArgs { min_size, fill_cavities, largest, smooth, simplify, max_error, .. } =
            self.steps;
        first_given([
            ("--labels", self.labels.is_some()),
            ("--min-size", min_size.is_some()),
            ("--fill-cavities", fill_cavities),
            ("--largest", largest),
            ("--smooth", smooth > 0),
            ("--simplify", simplify.is_some()),
            ("--max-error", max_error.is_some()),
            ("--triangles", self.steps.triangles.is_some()),
            ("--remesh", self.steps.remesh.is_some()),
            ("--keep-border", self.steps.keep_border),
            ("--color-by", self.color_by.is_some()),
        ])
    }

    pub fn is_any(&self) -> bool {
        self.given().is_some()
    }
}

/// The mesh of one level or label, with the name, colours and values that are written with it.
pub struct Piece {
    pub of: SurfaceOf,
    pub name: String,
    pub mesh: Mesh,
    /// In place of the mesh, if that was streamed.
    pub spool: Option<Spool>,
    /// If it was streamed, the side that would turn it the right way out.
    pub better_side: Option<Inside>,
    pub color: Option<[u8; 3]>,
    /// For each vertex, if it is painted.
    pub values: Option<Vec<f32>>,
    pub colors: Option<Vec<[u8; 3]>>,
    /// If it shares them with the other pieces.
    pub walls: Option<Arc<Walls>>,
}

impl Piece {
    fn new(of: SurfaceOf, name: String, mesh: Mesh) -> Self {
        Self {
            of,
            name,
            mesh,
            spool: None,
            better_side: None,
            color: None,
            values: None,
            colors: None,
            walls: None,
        }
    }

    pub fn of_level(job: &Job, level: Level, mesh: Mesh) -> Self {
        let plain = Self::new(SurfaceOf::Level(level), levels::name(job, level), mesh);
        Self { color: levels::color(job, level), ..plain }
    }

    pub fn object(&self) -> Object<'_> {
        let mut object = match &self.spool {
            Some(spool) => Object::spooled(&self.name, spool),
            None => Object::new(&self.name, &self.mesh),
        };
        object.color = self.color;
        object.values = self.values.as_deref();
        object.colors = self.colors.as_deref();
        object
    }
}

/// Names the meshes of a job. Fails if it is for labels, and there is none.
pub fn pieces(
    meshes: quickmarch::Result<Vec<(SurfaceOf, Mesh)>>,
    job: &Job,
    labels: Option<&LabelNames>,
) -> anyhow::Result<Vec<Piece>> {
    let piece = |(of, mesh)| match (of, labels) {
        (SurfaceOf::Level(level), _) => Piece::of_level(job, level, mesh),
        (SurfaceOf::Label(label), Some(names)) => names.piece(label, mesh),
        _ => unreachable!("a job for labels has their names"),
    };
    match (meshes, labels) {
        // The samples are at fault, so this must not exit as a usage error.
        (Err(Error::Invalid(why)), Some(_)) => bail!(why),
        (Err(Error::LabelsOverlap { labels, .. }), Some(names)) => {
            bail!(names.why_overlap(*labels))
        }
        (Ok(meshes), Some(names)) if meshes.is_empty() => bail!(names.why_none()),
        (meshes, _) => Ok(meshes?.into_iter().map(piece).collect()),
    }
}

/// Why the steps have left nothing of a mesh.
pub fn why_empty(steps: &Steps) -> &'static str {
    match (steps.min_size, steps.fill_cavities) {
        (Some(_), false) => "every component is under --min-size",
        (Some(_), true) => "every component is under --min-size, or is a cavity",
        (None, _) => "every component is a cavity; --close adds the surface around them",
    }
}
