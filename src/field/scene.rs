//! The built-in scenes. Each is an ordinary formula or set of particles.

use super::{formula::SCENES, particles::scenes};
use crate::{Error, Formula, Particles, Result};

/// Something to mesh without a file, with its own bounds and levels.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scene {
    /// What [`Scene::new`] calls it.
    pub name: &'static str,
    /// What it shows, in a line.
    pub about: &'static str,
    /// The lowest corner of its box.
    pub low: [f64; 3],
    /// The highest corner.
    pub high: [f64; 3],
    /// The levels at which it is meant to be meshed.
    pub levels: Vec<f64>,
    /// What is meshed.
    pub content: SceneContent,
}

/// What a [`Scene`] is made of.
#[derive(Clone, Debug)]
pub enum SceneContent {
    /// A formula, and a resolution that suits it. Set its time on the [`Field`](crate::Field).
    Formula(Formula, usize),
    /// The particles at the time that was asked for.
    Particles(Particles<'static>),
}

struct ParticleScene {
    name: &'static str,
    about: &'static str,
    /// A box that holds the particles at all times.
    bounds: [[f64; 3]; 2],
    at: fn(f64) -> Particles<'static>,
}

const PARTICLE_SCENES: [ParticleScene; 2] = [
    ParticleScene {
        name: "metaballs",
        about: "balls that merge and part as time passes",
        bounds: [[-1.2; 3], [1.2; 3]],
        at: scenes::metaballs,
    },
    ParticleScene {
        name: "fluid",
        about: "a moving liquid, from particles",
        bounds: [[-1.05, -1.05, -0.25], [1.05; 3]],
        at: scenes::fluid,
    },
];

impl Scene {
    /// The name of each scene.
    pub fn names() -> impl Iterator<Item = &'static str> {
        SCENES.iter().map(|scene| scene.name).chain(PARTICLE_SCENES.iter().map(|scene| scene.name))
    }

    /// A scene at a time. Fails if there is none of that name, in any letter case.
    pub fn new(name: &str, time: f64) -> Result<Self> {
        if let Some(scene) = SCENES.iter().find(|scene| scene.name.eq_ignore_ascii_case(name)) {
            let content = SceneContent::Formula(Formula::parse(scene.text)?, scene.resolution);
            let low = scene.low;
            let high = scene.high;
            let levels = scene.levels.to_vec();
            return Ok(Self {
                name: scene.name,
                about: scene.description,
                low,
                high,
                levels,
                content,
            });
        }
        let Some(scene) =
            PARTICLE_SCENES.iter().find(|scene| scene.name.eq_ignore_ascii_case(name))
        else {
            let names = Vec::from_iter(Self::names()).join(", ");
            return Err(Error::Invalid(format!(
                "there is no scene '{name}'; the scenes are {names}"
            )));
        };
        let particles = (scene.at)(time);
        let [low, high] = scene.bounds;
        let levels = vec![particles.level()];
        let content = SceneContent::Particles(particles);
        Ok(Self { name: scene.name, about: scene.about, low, high, levels, content })
    }
}
