//! The field against its definition, and what is refused.

mod evaluator;

use super::{kernel::*, *};
use crate::{
    Grid, InstructionSet,
    base::{arena::Arena, threshold::Span, workers::Workers},
};

const KERNELS: [Kernel; 3] = [Kernel::Sph, Kernel::Compact, Kernel::Metaball];

fn context(arena: &Arena, set: InstructionSet, threads: usize, level: f64) -> Context<'_> {
    let inside = Span { low: level as f32, high: f32::INFINITY };
    Context { arena, workers: Workers::new(threads, None), set, inside }
}

fn plain<'a>(particles: &'a Particles<'_>, arena: &'a Arena) -> Result<&'a dyn Sampler> {
    particles.sampler(context(arena, InstructionSet::Scalar, 1, particles.level()))
}

/// A shaken cube of particles of radius 0.1, with spray around it.
fn splash(side: usize, spray: usize, shift: f32) -> Vec<[f32; 3]> {
    let mut random = fastrand::Rng::with_seed(side as u64);
    let places = (0..side.pow(3)).map(|n| [n % side, n / side % side, n / side / side]);
    let mut all: Vec<_> =
        places.map(|at| at.map(|n| 0.2 * n as f32 + 0.08 * random.f32() + shift)).collect();
    all.extend((0..spray).map(|_| [(); 3].map(|()| 4.0 * random.f32() - 1.0 + shift)));
    all
}

fn mixed_radii(count: usize) -> Vec<f32> {
    (0..count).map(|n| [0.1, 0.04, 0.13, 0.3][n % 3 + usize::from(n == 2)]).collect()
}

fn points(grid: &Grid) -> impl Iterator<Item = [usize; 3]> {
    let [x, y, z] = grid.dims;
    (0..x * y * z).map(move |n| [n % x, n / x % y, n / x / y])
}

fn dense(sampler: &dyn Sampler, part: usize) -> Vec<f32> {
    let grid = &sampler.parts()[part];
    points(grid).map(|index| sampler.value(part, grid.point(index))).collect()
}

/// The field as a textbook has it, in `f64`.
fn textbook(kernel: Kernel, positions: &[[f32; 3]], radii: &[f32]) -> impl Fn([f64; 3]) -> f64 {
    let height = move |n: usize, at: [f64; 3]| {
        let squares = (0..3).map(|axis| (at[axis] - f64::from(positions[n][axis])).powi(2));
        let d = squares.sum::<f64>().sqrt() / f64::from(radii[n]);
        match kernel {
            Kernel::Sph => {
                (2.0 - d / 2.0).max(0.0).powi(3) - 4.0 * (1.0 - d / 2.0).max(0.0).powi(3)
            }
            Kernel::Compact => ((4.0 - d * d) / 3.0).max(0.0).powi(3),
            Kernel::Metaball => d.powi(-2),
        }
    };
    let all = 0..positions.len();
    let density = |at: &[f32; 3]| match kernel {
        Kernel::Sph => all.clone().map(|n| height(n, at.map(f64::from))).sum(),
        _ => 1.0,
    };
    let densities: Vec<f64> = positions.iter().map(density).collect();
    move |at| all.clone().map(|n| height(n, at) / densities[n]).sum()
}

#[test]
fn values_and_gradients_are_those_of_the_textbook() {
    let positions = splash(5, 10, -0.5);
    for (kernel, radii) in
        KERNELS.into_iter().flat_map(|k| [(k, vec![0.1; 135]), (k, mixed_radii(135))])
    {
        let particles = Particles::new(&positions).radii(&radii).kernel(kernel).cell(0.08);
        let arena = Arena::default();
        let field = textbook(kernel, &positions, &radii);
        let sampler = plain(&particles, &arena).unwrap();
        // Parts may overlap, and each then holds its own particles' share.
        let at_point = |point: [i32; 3]| -> f64 {
            let share = |(part, grid): (usize, &Grid)| {
                let index = [0, 1, 2].map(|n| (point[n] - grid.start[n]) as usize);
                (0..3)
                    .all(|n| index[n] < grid.dims[n])
                    .then(|| f64::from(sampler.value(part, grid.point(index))))
            };
            sampler.parts().iter().enumerate().filter_map(share).sum()
        };
        for point in positions.iter().map(|at| at.map(|x| (x / 0.08).round() as i32)) {
            let expected = field(point.map(|n| f64::from((f64::from(n) * 0.08) as f32)));
            let is_right = (at_point(point) / expected - 1.0).abs() < 1e-4;
            assert!(is_right || expected < particles.level(), "{kernel:?} at {point:?}");
        }

        let grid = sampler.parts()[0];
        let mut compared = 0;
        for index in points(&grid).step_by(23) {
            let at = grid.point(index);
            let value = f64::from(sampler.value(0, at));
            if !(0.2..3.0).contains(&value) {
                continue;
            }
            assert!((value - field(at.map(f64::from))).abs() < 2e-5, "{kernel:?} at {at:?}");
            let slope = [0, 1, 2].map(|axis| {
                let step =
                    |by: f64| [0, 1, 2].map(|n| f64::from(at[n]) + f64::from(n == axis) * by);
                field(step(1e-6)) - field(step(-1e-6))
            });
            let gradient = sampler.gradient(0, at).map(f64::from);
            let dot = |a: [f64; 3], b: [f64; 3]| (0..3).map(|n| a[n] * b[n]).sum::<f64>();
            let cosine =
                dot(slope, gradient) / (dot(slope, slope) * dot(gradient, gradient)).sqrt();
            assert!(cosine > 0.9999, "{kernel:?} at {at:?}: {cosine}");
            compared += 1;
        }
        assert!(compared > 40, "{kernel:?}: {compared}");
    }
}

#[test]
fn the_floor_lies_under_every_kernel() {
    for u in (0..=10_000).map(|n| n as f32 / 10_000.0) {
        let floor = LOWER_BOUND_HEIGHT * (1.0 - u / LOWER_BOUND_REACH).max(0.0).powi(4);
        assert!(floor <= 0.999 * Spline::height(u).min(Cubic::height(u)), "at {u}");
    }
}

#[test]
fn a_lone_ball_has_its_radius_and_a_tight_box() {
    // The spline falls to 0.6 at 0.3111 of its support.
    for (kernel, radius) in KERNELS.into_iter().zip([1.2444, 1.0, 1.0]) {
        let ball = Particles::new(&[[3.0, -2.0, 0.5]]).radius(1.0).kernel(kernel).cell(0.1);
        let arena = Arena::default();
        let sampler = plain(&ball, &arena).unwrap();
        let inside =
            dense(sampler, 0).into_iter().filter(|&v| f64::from(v) >= ball.level()).count();
        let measured = (inside as f64 * 1e-3 * 0.75 / std::f64::consts::PI).cbrt();
        assert!((measured - radius).abs() < 0.01, "{kernel:?}: {measured}");
        assert!(sampler.parts()[0].dims.iter().all(|&side| side <= 36));
    }
}

#[test]
fn a_far_particle_adds_one_small_part_and_changes_nothing_else() {
    let mut positions = splash(6, 0, 0.0);
    let arena = Arena::default();
    let fluid = Particles::new(positions.clone()).radius(0.1);
    positions.push([1200.0, -1200.0, 1200.0]);
    let thrown = Particles::new(positions).radius(0.1);
    let before = plain(&fluid, &arena).unwrap();
    let after = plain(&thrown, &arena).unwrap();
    assert_eq!(after.parts()[..1], *before.parts());
    assert_eq!(dense(after, 0), dense(before, 0));
    assert!(matches!(after.parts(), [_, drop] if drop.dims.iter().all(|&side| side <= 12)));
}

#[test]
fn what_cannot_be_meshed_is_refused_with_the_cause() {
    let pair = |second: [f32; 3]| Particles::new(vec![[0.0; 3], second]);
    let good = pair([1.0; 3]).radius(1.0);
    let chain: Vec<_> = (0..4200).map(|n| [6.0 * n as f32, 0.0, 0.0]).collect();
    let cases = [
        (Particles::new(Vec::new()).radius(1.0), "no particles"),
        (pair([1.0; 3]), "no radius"),
        (pair([0.0, f32::NAN, 0.0]).radius(1.0), "particle 1 "),
        (pair([f32::INFINITY, 0.0, 0.0]).radius(1.0), "particle 1 "),
        (pair([0.0, 0.0, -1e30]).radius(1.0), "particle 1 "),
        (good.clone().radius(0.0), "radius is 0.0"),
        (good.clone().radii(vec![1.0]), "2 particles, but 1 radii"),
        (good.clone().radii(vec![1.0, f32::NAN]), "radius of particle 1 "),
        (good.clone().cell(-1.0), "cell size is -1.0"),
        (good.clone().cell(f64::NAN), "cell size is NaN"),
        (good.clone().cell(1e-5), "larger cell"),
        (Particles::new(chain).radius(1.0).cell(0.75), "larger cell"),
    ];
    for ((particles, cause), kernel) in cases.iter().flat_map(|case| KERNELS.map(|k| (case, k))) {
        let result = plain(&particles.clone().kernel(kernel), &Arena::default()).map(|_| ());
        assert!(matches!(&result, Err(Error::Invalid(why)) if why.contains(cause)), "{result:?}");
    }

    let arena = Arena::default();
    let with = |low: f32, high: f32| {
        let context = context(&arena, InstructionSet::Scalar, 1, 1.0);
        good.sampler(Context { inside: Span { low, high }, ..context }).map(|s| s.parts().len())
    };
    assert!(with(0.0, f32::INFINITY).is_err() && with(f32::NEG_INFINITY, 0.6).is_err());
    assert_eq!(with(f32::NEG_INFINITY, -1.0).unwrap() + with(50.0, f32::INFINITY).unwrap(), 0);
}

#[test]
fn the_radius_is_estimated_despite_spray_twins_and_nan() {
    let mut positions: Vec<_> =
        (0..1000).map(|n| [n % 10, n / 10 % 10, n / 100].map(|n| 0.5 * n as f32)).collect();
    positions.extend_from_within(..);
    positions.extend([[1e6; 3], [f32::NAN; 3]]);
    assert_eq!(Particles::new(positions).estimate_radius(), Some(0.25));
    for count in 0..3 {
        assert_eq!(Particles::new(vec![[1.0; 3]; count]).estimate_radius(), None);
    }
}

#[test]
fn the_scenes_move_without_jumps() {
    for scene in [scenes::metaballs, scenes::fluid] {
        for time in (-20..40).map(|n| f64::from(n) * 0.1 + 0.013) {
            let now = scene(time);
            let next = scene(time + 0.01);
            assert_eq!(now.positions.len(), next.positions.len());
            let pairs = now.positions.as_flattened().iter().zip(next.positions.as_flattened());
            let most = pairs.map(|(a, b)| (a - b).abs()).max_by(f32::total_cmp).unwrap();
            assert!(most > 0.0 && most < 0.05, "{most} at {time}");
        }
    }
}
