//! The options that turn particles into a field.

use std::{path::Path, sync::OnceLock};

use anyhow::{Context, Result};
use quickmarch::{Kernel, Particles, io::ReadOptions};

use super::{Content, Subject, first_given};
use crate::command::{
    console::{Console, count, number},
    values::{self, one_of, set},
};

#[derive(clap::Args, Clone, Default)]
#[command(next_help_heading = "Particles")]
#[group(skip)]
pub struct Args {
    /// The radius of a particle [default: the file's, or half the distance between neighbours]
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = values::positive)]
    radius: Option<f64>,

    /// How particles blend: as a liquid, as r²/d², or as balls of bounded reach [default: sph]
    #[arg(long, value_parser = one_of(Kernel::ALL, Kernel::name))]
    kernel: Option<Kernel>,

    /// The side of a cell, in world units [default: 0.75 radii for sph]
    #[arg(long, value_name = "SIZE", allow_hyphen_values = true, value_parser = values::positive)]
    pub(super) cell: Option<f64>,

    /// The first frame's estimate serves all, so that the surface does not flicker.
    #[arg(skip)]
    estimate: OnceLock<Option<f32>>,
}

impl Args {
    pub fn given(&self) -> Option<&'static str> {
        first_given([
            ("--radius", self.radius.is_some()),
            ("--kernel", self.kernel.is_some()),
            ("--cell", self.cell.is_some()),
        ])
    }

    pub fn open(
        &self,
        path: &Path,
        options: &ReadOptions,
        console: &mut Console,
    ) -> Result<Subject> {
        let name = path.display().to_string();
        console.doing(format_args!("reading {name}"));
        let file = options.read_particles(path)?;
        for warning in file.warnings {
            console.warn(format!("{name}: {warning}"));
        }
        let mut particles = Particles::new(file.positions);
        let radius = match (self.radius, file.radii) {
            (Some(radius), _) => format!("radius {}", number(radius)),
            (None, Some(radii)) => {
                particles = particles.radii(radii);
                "with the file's radii".into()
            }
            (None, None) => {
                let radius = self.estimate.get_or_init(|| particles.estimate_radius());
                let radius = radius.with_context(|| {
                    format!("{name}: the particles do not tell their size; give --radius")
                })?;
                particles = particles.radius(radius);
                format!("radius {} (estimated; --radius sets another)", number(radius.into()))
            }
        };
        let subject = self.apply(particles);
        Ok(Subject {
            name,
            about: format!("{}, {radius}", subject.about),
            frames: file.frames,
            files: vec![path.into()],
            ..subject
        })
    }

    pub fn apply(&self, mut particles: Particles<'static>) -> Subject {
        particles = set(particles, Particles::radius, self.radius.map(|radius| radius as f32));
        particles = set(particles, Particles::kernel, self.kernel);
        particles = set(particles, Particles::cell, self.cell);
        let how_many = particles.positions().len();
        Subject {
            name: "particles".into(),
            about: format!("{} particle{}", count(how_many), if how_many == 1 { "" } else { "s" }),
            levels: vec![particles.level()],
            content: Content::Particles(particles),
            frames: 1,
            files: Vec::new(),
            reading: Default::default(),
            shift: None,
        }
    }
}
