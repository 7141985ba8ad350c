//! The source options of the command line, and opening the volume, formula, scene or particles they name.

#[cfg_attr(not(feature = "viewer"), allow(dead_code, reason = "most are for the viewer"))]
mod change;
mod field;
mod filters;
mod particles;
mod purpose;
pub mod reading;
mod sequence;
pub mod volume;

use std::{
    path::{Path, PathBuf},
    sync::OnceLock,
};

use anyhow::{Result, bail};
use clap::ArgGroup;
pub use purpose::Purpose;
use quickmarch::{
    Extractor, Field, Formula, Mesh, Particles, Scene, SceneContent, Source, Volume,
    io::ReadOptions,
};
pub use sequence::SourceFile;
use serde_json::json;

use crate::command::{
    console::{Console, Report, Rows, number, size},
    values::set,
    wrong_call,
};

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Source (one of these)")]
#[command(group(ArgGroup::new("source").required(true).args(["path", "formula", "scene", "particles"])))]
#[group(skip)]
pub struct Args {
    #[arg(value_name = "SOURCE", help = volume::HELP)]
    path: Option<PathBuf>,

    /// A function or an equation in x, y, z and t, such as 'x^2 + y^2 + z^2 = 0.64'; or @FILE
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    formula: Option<String>,

    /// A built-in scene; 'list' prints them
    #[arg(long, value_name = "NAME")]
    scene: Option<String>,

    /// Particles: .vtk, .vtu, .bgeo, .ply, .npy, .xyz, .csv or a LAMMPS dump. Several files, or {}
    /// for a number in the name, are frames
    #[arg(long, value_name = "FILE", num_args = 1..)]
    particles: Vec<PathBuf>,

    /// Put the middle of the source's box at the origin, where 32-bit positions are most precise
    #[arg(long, help_heading = "Surface")]
    pub center: bool,

    #[command(flatten)]
    pub volume: volume::Args,
    #[command(flatten)]
    field: field::Args,
    #[command(flatten)]
    spheres: particles::Args,

    /// What the viewer's editor has made of the formula, or of the scene's.
    #[arg(skip)]
    edited: Option<Formula>,
    /// All frames of particles are shifted as the first one is.
    #[arg(skip)]
    first_middle: OnceLock<[f64; 3]>,
}

/// An opened source.
pub struct Subject {
    /// For messages.
    pub name: String,
    /// Its size, in a few words.
    pub about: String,
    pub content: Content,
    /// The levels that it has of its own. A volume has none.
    pub levels: Vec<f64>,
    /// How many frames its file has.
    #[cfg_attr(not(feature = "viewer"), allow(dead_code, reason = "it is for the viewer"))]
    pub frames: usize,
    /// Every file that was read.
    pub files: Vec<PathBuf>,
    /// How to read the other files that go with it.
    pub reading: reading::Args,
    /// What `--center` has added to every position.
    pub shift: Option<[f64; 3]>,
}

pub enum Content {
    Volume(Box<volume::Opened>),
    Field { field: Field<'static>, formula: Formula, time: f32 },
    Particles(Particles<'static>),
}

impl Args {
    /// The answer to `--scene list`.
    pub fn scene_list(&self) -> Option<Result<Report>> {
        self.scene.as_deref().filter(|&name| name == "list")?;
        let scenes =
            Scene::names().map(|name| Scene::new(name, 0.0)).collect::<Result<Vec<_>, _>>();
        Some(scenes.map_err(Into::into).map(|scenes| {
            let mut rows = Rows::default();
            scenes.iter().for_each(|scene| rows.add(scene.name, scene.about));
            let each = scenes.iter().map(|Scene { name, about, low, high, levels, .. }| {
                json!({ "name": name, "about": about, "bounds": [low, high], "iso": levels })
            });
            Report { text: rows.to_string(), json: json!({ "scenes": each.collect::<Vec<_>>() }) }
        }))
    }

    /// One frame, unless a sequence of particle files is named.
    pub fn frames(&self) -> Result<Vec<SourceFile>> {
        if !self.particles.is_empty() {
            return sequence::frames(&self.particles);
        }
        let file = self.path.clone().or(self.formula_file().map(Path::to_owned));
        let name = self.scene.as_ref().map_or("formula".into(), |name| name.to_lowercase());
        Ok(vec![SourceFile { path: file.unwrap_or(name.into()), number: None }])
    }

    pub fn is_roots_only(&self) -> bool {
        self.field.roots_only
    }

    pub fn set_roots_only(&mut self, is_roots_only: bool) {
        self.field.roots_only = is_roots_only;
    }

    fn formula_file(&self) -> Option<&Path> {
        self.formula.as_deref()?.strip_prefix('@').map(Path::new)
    }

    pub fn open(
        &self,
        frame: &SourceFile,
        purpose: Purpose,
        console: &mut Console,
    ) -> Result<Subject> {
        let subject = self.open_in_place(frame, purpose, console)?;
        if !self.center {
            return Ok(subject);
        }
        let middle = match &subject.content {
            Content::Volume(opened) => opened.volume.middle(),
            Content::Field { field, .. } => field.grid().middle(),
            Content::Particles(particles) => *self.first_middle.get_or_init(|| particles.middle()),
        };
        let shift = middle.map(|part| 0.0 - part);
        let content = match subject.content {
            Content::Volume(opened) => Content::Volume(Box::new(opened.shifted(shift)?)),
            Content::Field { field, formula, time } => Content::Field {
                field: field.shifted(shift)?,
                formula: formula.shifted(shift),
                time,
            },
            Content::Particles(particles) => Content::Particles(particles.shifted(shift)?),
        };
        Ok(Subject { content, shift: Some(shift), ..subject })
    }

    fn open_in_place(
        &self,
        frame: &SourceFile,
        purpose: Purpose,
        console: &mut Console,
    ) -> Result<Subject> {
        let scene =
            self.scene.as_ref().map(|name| Scene::new(name, self.field.time())).transpose()?;
        let has_particles = !self.particles.is_empty()
            || matches!(scene, Some(Scene { content: SceneContent::Particles(_), .. }));
        let is_formula = self.path.is_none() && !has_particles;
        let mut volume = self.volume.clone();
        let file_frame = volume.frame.take();
        for (option, fits, source) in [
            (file_frame.map(|_| "--frame"), self.is_file(), "a volume or a file of particles"),
            (volume.given(), self.path.is_some(), "a volume"),
            (self.field.given(), self.formula.is_some() || scene.is_some(), "a formula or a scene"),
            (
                self.field.roots_only.then_some("--roots-only"),
                is_formula,
                "a formula, and to contours",
            ),
            (self.spheres.given(), has_particles, "particles"),
        ] {
            if let Some(option) = option.filter(|_| !fits) {
                return Err(wrong_call(format!("{option} applies only to {source}")));
            }
        }

        let reading = self.volume.reading;
        if let Some(scene) = scene {
            let subject = match &scene.content {
                SceneContent::Formula(formula, resolution) => self.field.open(
                    self.edited.as_ref().unwrap_or(formula).clone(),
                    [scene.low, scene.high],
                    *resolution,
                    console,
                )?,
                SceneContent::Particles(particles) => {
                    self.spheres.apply(self.field.refine(particles.clone(), &scene)?)
                }
            };
            let levels = if has_particles { subject.levels } else { scene.levels };
            Ok(Subject { name: format!("scene {}", scene.name), levels, reading, ..subject })
        } else if let Some(text) = &self.formula {
            let file = self.formula_file();
            let read = || file.map_or_else(|| Formula::parse(text), quickmarch::io::read_formula);
            let formula = self.edited.clone().map_or_else(read, Ok)?;
            let subject = self.field.open(formula, field::BOUNDS, field::RESOLUTION, console)?;
            let name = file.map_or(subject.name, |file| file.display().to_string());
            Ok(Subject {
                name,
                files: file.into_iter().map(Into::into).collect(),
                reading,
                ..subject
            })
        } else if has_particles {
            let options = set(reading.options(), ReadOptions::frame, file_frame);
            Ok(Subject { reading, ..self.spheres.open(&frame.path, &options, console)? })
        } else {
            let opened = self.volume.open(&frame.path, purpose, console)?;
            purpose.advise(&opened.file, &opened.name, console);
            let name = opened.name.clone();
            let about = opened.describe();
            let files = opened.file.files.clone();
            Ok(Subject {
                name,
                about,
                frames: opened.file.frames,
                content: Content::Volume(Box::new(opened)),
                levels: Vec::new(),
                files,
                reading,
                shift: None,
            })
        }
    }
}

/// The first of these options that was given.
pub fn first_given<const N: usize>(options: [(&'static str, bool); N]) -> Option<&'static str> {
    options.into_iter().find(|option| option.1).map(|option| option.0)
}

impl Subject {
    pub fn source(&self) -> &dyn Source {
        match &self.content {
            Content::Volume(opened) => &opened.volume,
            Content::Field { field, .. } => field,
            Content::Particles(particles) => particles,
        }
    }

    pub fn volume(&self) -> Option<&volume::Opened> {
        if let Content::Volume(opened) = &self.content { Some(opened) } else { None }
    }

    /// Whether it is a volume that is meshed by its labels.
    pub fn has_labels(&self) -> bool {
        self.volume().is_some_and(|opened| opened.has_labels)
    }

    pub fn more_layers(&self) -> &[Volume<'static>] {
        self.volume().map_or(&[], |opened| &opened.more_layers)
    }

    /// Refuses a source without cells, and warns if positions will be coarse.
    pub fn check(&self, closed: bool, console: &mut Console) -> Result<()> {
        let closed = closed || self.has_labels();
        let name = &self.name;
        let error = match &self.content {
            Content::Volume(opened) if opened.volume.dims().contains(&1) && !closed => bail!(
                "{name}: the volume is {}, and a side of 1 leaves no cell to mesh; --close makes it one cell thick{}",
                size(opened.volume.dims()),
                opened.advise_stacking()
            ),
            Content::Volume(opened) => opened.volume.position_error(),
            Content::Field { field, .. } => field.grid().position_error(),
            Content::Particles(particles) => particles.position_error(),
        };
        if error > 0.01 {
            let remedy = match self.shift {
                None => "use --center to keep the precision",
                Some(_) => "even with --center it has too many cells across",
            };
            console.warn(format!(
                "{name}: this far from the origin, 32-bit positions are only good to {error:.2} of a cell; {remedy}"
            ));
        }
        Ok(())
    }

    /// A warning if part of a formula's mesh is no root. The mesh is as the extractor made it.
    pub fn root_warning(&self, extractor: &Extractor<'_>, mesh: &Mesh) -> Result<Option<String>> {
        let Content::Field { field, .. } = &self.content else { return Ok(None) };
        Ok(extractor.non_roots(field, mesh)?.map(|found| {
            format!(
                "{}: part of the surface is no root: {found}; --roots-only leaves it out",
                self.name
            )
        }))
    }

    /// The values that a level could meet, as a clause.
    pub fn range(&self) -> String {
        let (range, subject) = match &self.content {
            Content::Volume(opened) => match opened.statistics() {
                Ok(all) => (all.map(|all| [all.min, all.max]), "volume"),
                Err(_) => return "'quickmarch info' gives the range of the samples".into(),
            },
            Content::Field { field, formula, time } => {
                (field::range(formula, &field.grid(), *time), "formula")
            }
            Content::Particles(particles) => {
                return format!(
                    "the usual level is {}, and a smaller --cell finds smaller things",
                    particles.level()
                );
            }
        };
        describe_range(range, subject)
    }
}

/// The least and the greatest value of a volume, a formula or a slice, as a clause.
pub fn describe_range(range: Option<[f64; 2]>, subject: &str) -> String {
    match range {
        None => "no sample is a finite number".into(),
        Some([min, max]) if min == max => {
            format!("the {subject} is constant: its range is {0} to {0}", number(min))
        }
        Some([min, max]) if number(min) == number(max) => {
            format!("the samples range from {min} to {max}")
        }
        Some([min, max]) => {
            format!("the samples range from {} to {}", number(min), number(max))
        }
    }
}
