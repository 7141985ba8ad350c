//! An opened source, with what the controls and the camera need to know about it.

mod histogram;
mod lattice;
mod samples;
mod section;
mod spec;

use std::borrow::Cow;

use anyhow::Result;
pub use histogram::Histogram;
pub use lattice::Lattice;
use quickmarch::{
    Backend, Emit, Extractor, Field, Formula, Grid, Inside, Job, Level, Normals, Particles, Scene,
    Source, Volume,
};
pub use samples::ClassifiedSamples;
pub use section::{Plane, Section};
pub use spec::{SourceSpec, readings};

use crate::command::{
    console::Console,
    finishing::{LabelNames, Paint},
    meshing::LoadedJob,
    source::{Content, Purpose, Subject},
};

/// The resolution of the coarse mesh that is used to frame the surface.
const COARSE_SIDE: usize = 48;
/// With more particles than this, their positions alone are used to frame the surface.
const FEW_PARTICLES: usize = 4096;

pub struct Model {
    pub spec: SourceSpec,
    pub subject: Subject,
    /// The job as it was opened. The window changes a copy.
    pub job: Job,
    pub mask: Option<Volume<'static>>,
    /// The levels that were asked for, or the source's own. There is at least one.
    pub levels: Vec<Level>,
    pub labels: Option<LabelNames>,
    pub paint: Option<Paint>,
    pub lattice: Lattice,
    pub histogram: Histogram,
    /// The box around the surface as it was opened.
    pub extent: [[f64; 3]; 2],
    /// Whether the source changes with time.
    pub moves: bool,
}

/// A source at one time.
pub enum SourceAtTime<'a> {
    Volume(&'a Volume<'static>),
    Field(Field<'static>, &'a Formula, f32),
    Particles(Cow<'a, Particles<'static>>),
}

impl SourceAtTime<'_> {
    pub fn source(&self) -> &dyn Source {
        match self {
            Self::Volume(volume) => *volume,
            Self::Field(field, ..) => field,
            Self::Particles(particles) => &**particles,
        }
    }
}

impl Model {
    pub fn open(mut spec: SourceSpec, console: &mut Console) -> Result<Self> {
        let LoadedJob { job, subject, mask, labels, paint, .. } =
            spec.args.prepare(spec.file(), console)?;
        if labels.is_some() {
            // A file that holds only labels needs no option, but it does when it is opened again.
            spec.args.finishing.labels.get_or_insert("all".into());
        }
        let mut levels = job.levels.clone();
        if levels.is_empty() {
            // Labels have no level. This one separates them from the background.
            levels.push(0.5.into());
        }
        let (lattice, histogram) = match &subject.content {
            Content::Volume(opened) => {
                (Lattice::of_volume(&opened.volume), Histogram::of_volume(&opened.volume))
            }
            Content::Field { field, formula, time } => {
                let lattice = Lattice::of_grid(&field.grid());
                (lattice, Histogram::of_formula(formula, &lattice, *time, &levels))
            }
            Content::Particles(particles) => {
                let bounds = match spec.args.source.scene() {
                    Some(name) => Scene::new(name, 0.0).map(|scene| [scene.low, scene.high])?,
                    None => bounds(&particle_surface_points(particles, levels[0])),
                };
                let cell = particles.cell_size().unwrap_or(1.0);
                (Lattice::around(bounds, cell)?, Histogram::blank(particles.level()))
            }
        };
        let extent = lattice.bounds();
        let moves = false;
        let mut model = Self {
            spec,
            subject,
            job,
            mask,
            levels,
            labels,
            paint,
            lattice,
            histogram,
            extent,
            moves,
        };
        let time = model.spec.args.source.time().unwrap_or(0.0);
        model.extent = bounds(&model.surface_points(&model.levels, time));
        model.moves = model.depends_on_time();
        model.root_warning().into_iter().for_each(|warning| console.warn(warning));
        Ok(model)
    }

    /// Judged by a coarse mesh, because the real one may never reach the host.
    fn root_warning(&self) -> Option<String> {
        let Content::Field { field, .. } = &self.subject.content else { return None };
        let field = self.coarse(field.clone())?;
        self.levels.iter().find_map(|&level| {
            let extractor = plain(level).inside(self.inside());
            let found = extractor.non_roots(&field, &extractor.extract(&field).ok()?).ok()??;
            Some(format!("part of the surface is no root: {found}; 'Roots only' or --roots-only leaves it out"))
        })
    }

    /// The field on a grid that is quick to mesh.
    fn coarse(&self, field: Field<'static>) -> Option<Field<'static>> {
        let [low, high] = self.lattice.bounds();
        let side = self.lattice.thinned(COARSE_SIDE).0.dims.into_iter().max()?;
        Some(field.with_grid(Grid::new(low, high, side).ok()?))
    }

    pub fn at(&self, time: f64) -> Result<SourceAtTime<'_>> {
        Ok(match &self.subject.content {
            Content::Volume(opened) => SourceAtTime::Volume(&opened.volume),
            Content::Field { field, formula, .. } => {
                SourceAtTime::Field(field.clone().with_time(time as f32), formula, time as f32)
            }
            Content::Particles(_) if self.spec.args.source.scene().is_some() => {
                let mut source = self.spec.args.source.clone();
                source.set_time(time);
                match source
                    .open(self.spec.file(), Purpose::default(), &mut Console::quiet())?
                    .content
                {
                    Content::Particles(particles) => SourceAtTime::Particles(Cow::Owned(particles)),
                    _ => unreachable!("a scene is of one kind at all times"),
                }
            }
            Content::Particles(particles) => SourceAtTime::Particles(Cow::Borrowed(particles)),
        })
    }

    pub fn formula(&self) -> Option<&Formula> {
        if let Content::Field { formula, .. } = &self.subject.content {
            Some(formula)
        } else {
            None
        }
    }

    pub fn has_particles(&self) -> bool {
        matches!(self.subject.content, Content::Particles(_))
    }

    fn depends_on_time(&self) -> bool {
        let Some(formula) = self.formula() else {
            return self.spec.args.source.scene().is_some();
        };
        self.lattice.thinned(7).0.points().any(|at| {
            let value = |time| formula.value(at.map(|x| x as f32), time).to_bits();
            [0.37, 7.3, 611.7].map(value) != [value(0.0); 3]
        })
    }

    pub fn is_scene(&self, name: &str) -> bool {
        self.spec.args.source.scene().is_some_and(|scene| scene.eq_ignore_ascii_case(name))
    }

    /// How many frames there are to step through.
    pub fn frames(&self) -> usize {
        match self.spec.files().len() {
            1 => self.subject.frames,
            files => files,
        }
    }

    pub fn inside(&self) -> Inside {
        let own = if self.formula().is_some() { Inside::Below } else { Inside::Above };
        self.job.inside.unwrap_or(own)
    }

    /// Some points that span the surface, for framing it; the box's corners if none are found.
    /// They come from a coarse mesh, because the real one may never reach the host.
    pub fn surface_points(&self, levels: &[Level], time: f64) -> Vec<[f64; 3]> {
        let (_, steps) = self.lattice.thinned(COARSE_SIDE);
        let of_level = |&level: &Level| match self.at(time).ok()? {
            SourceAtTime::Volume(volume) => vertices(&volume.clone().step(steps).ok()?, level),
            SourceAtTime::Field(field, ..) => vertices(&self.coarse(field)?, level),
            SourceAtTime::Particles(particles) => Some(particle_surface_points(&particles, level)),
        };
        let points: Vec<_> = levels.iter().filter_map(of_level).flatten().collect();
        // So few points probably mean that the coarse grid missed most of the surface.
        if points.len() < 24 { self.lattice.corners().into() } else { points }
    }

    /// The message for levels without a surface. The caller appends the range of the values.
    pub fn no_surface(&self, levels: &[Level]) -> String {
        let levels: Vec<_> = levels.iter().map(Level::to_string).collect();
        let masked = if self.spec.args.mask.is_some() { " within the mask" } else { "" };
        format!("the level {} meets no surface{masked}", levels.join(", "))
    }
}

/// An extractor for the viewer's coarse meshes. It uses one thread, because it must not wait for
/// the threads that are busy with the full mesh.
fn plain(level: Level) -> Extractor<'static> {
    Extractor::new(level)
        .backend(Backend::Cpu)
        .emit(Emit::Indexed)
        .normals(Normals::None)
        .threads(1)
}

fn vertices(source: &dyn Source, level: Level) -> Option<Vec<[f64; 3]>> {
    let mesh = plain(level).extract(source).ok()?;
    Some(mesh.vertices().iter().map(|at| at.map(f64::from)).collect())
}

fn particle_surface_points(particles: &Particles<'static>, level: Level) -> Vec<[f64; 3]> {
    let centres = particles.positions();
    let reach = 3.0 * particles.cell_size().unwrap_or(1.0);
    let around = |at: &[f32; 3]| [-reach, reach].map(|by| at.map(|x| f64::from(x) + by));
    let mut points: Vec<_> = centres.iter().flat_map(around).collect();
    if centres.len() <= FEW_PARTICLES {
        let [low, high] = bounds(&points);
        let longest = (0..3).map(|n| high[n] - low[n]).fold(0.0, f64::max);
        let cell = reach.max(longest / COARSE_SIDE as f64);
        points.extend(vertices(&particles.clone().cell(cell), level).unwrap_or_default());
    }
    points
}

/// The lowest and the highest corner around some points.
fn bounds(points: &[[f64; 3]]) -> [[f64; 3]; 2] {
    points.iter().fold([[f64::MAX; 3], [f64::MIN; 3]], |[low, high], at| {
        [[0, 1, 2].map(|n| low[n].min(at[n])), [0, 1, 2].map(|n| high[n].max(at[n]))]
    })
}
