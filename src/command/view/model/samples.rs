//! Which samples are inside, for the modes `points` and `grid`. A fine lattice is thinned first,
//! since its points would hide each other.

use anyhow::Result;
use quickmarch::{Level, Particles};
use rayon::prelude::*;

use super::{Lattice, Model, SourceAtTime, plain};

/// The most samples that are shown along an axis.
const SIDE: usize = 33;

pub struct ClassifiedSamples {
    pub lattice: Lattice,
    /// The largest step between the source's samples and these.
    pub step: usize,
    /// For each point, x fastest.
    pub inside: Vec<bool>,
}

impl ClassifiedSamples {
    pub fn new(
        model: &Model,
        moment: &SourceAtTime<'_>,
        level: Level,
        holds: &(dyn Fn(f64) -> bool + Sync),
    ) -> Result<Self> {
        let (lattice, steps) = model.lattice.thinned(SIDE);
        let step = steps.into_iter().max().unwrap_or(1);
        let classify = |value: &(dyn Fn([usize; 3]) -> f64 + Sync)| {
            let is_inside = |n| holds(value(lattice.index(n)));
            Self {
                lattice,
                step,
                inside: (0..lattice.len()).into_par_iter().map(is_inside).collect(),
            }
        };
        Ok(match moment {
            SourceAtTime::Volume(volume) => classify(&|index| {
                volume.value([0, 1, 2].map(|n| index[n] * steps[n])).unwrap_or(f64::NAN)
            }),
            SourceAtTime::Field(_, formula, time) => classify(&|index| {
                formula.value(lattice.point(index).map(|x| x as f32), *time).into()
            }),
            SourceAtTime::Particles(particles) => {
                Self::of_particles(particles, &model.lattice, step, level)?
            }
        })
    }

    /// The surface of particles is closed, and has one vertex on each edge that it crosses. So a
    /// sample is inside if an odd number of vertices lie before it on its row.
    fn of_particles(
        particles: &Particles<'static>,
        fine: &Lattice,
        step: usize,
        level: Level,
    ) -> Result<Self> {
        let cell = fine.cell() * step as f64;
        let lattice = Lattice::around(fine.bounds(), cell)?;
        let origin = lattice.point([0; 3]);
        let [x, y, z] = lattice.dims;
        let mut inside = vec![false; lattice.len()];
        for vertex in plain(level).extract(&particles.clone().cell(cell))?.vertices() {
            let index = [0, 1, 2].map(|n| (f64::from(vertex[n]) - origin[n]) / cell);
            // A vertex is off the lattice along its edge alone, but for rounding.
            let off = index.map(|at| (at - at.round()).abs());
            let row = |n: usize, side: usize| {
                let at = index[n].round();
                (off[n] < off[0] && (0.0..side as f64).contains(&at)).then_some(at as usize)
            };
            if let (Some(j), Some(k)) = (row(1, y), row(2, z)) {
                let after = (index[0].ceil() as usize).min(x);
                inside[(k * y + j) * x..][after..x].iter_mut().for_each(|sample| *sample ^= true);
            }
        }
        Ok(Self { lattice, step, inside })
    }

    pub fn is_inside(&self, [i, j, k]: [usize; 3]) -> bool {
        let [x, y, _] = self.lattice.dims;
        self.inside[(k * y + j) * x + i]
    }
}

#[cfg(test)]
mod tests {
    use quickmarch::Kernel;

    use super::*;

    #[test]
    fn the_samples_inside_a_metaball_are_those_within_its_radius() {
        let centre = [0.13, -0.21, 0.07];
        let ball = Particles::new(vec![centre]).radius(1.0).kernel(Kernel::Metaball);
        // The box cuts the ball, as a scene's may.
        let fine = Lattice::around([[-0.6; 3], [1.5; 3]], 0.05).unwrap();
        let samples = ClassifiedSamples::of_particles(&ball, &fine, 3, 1.into()).unwrap();
        let within = |at: [f64; 3]| (0..3).map(|n| (at[n] - f64::from(centre[n])).powi(2)).sum();
        let expected: Vec<_> =
            samples.lattice.points().map(within).map(|d: f64| d <= 1.0).collect();
        assert!(expected.iter().filter(|&&inside| inside).count() > 500);
        assert_eq!(samples.inside, expected);
    }
}
