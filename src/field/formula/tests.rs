//! The fast evaluator against the plain one, and intervals against the values that they bound.

use fastrand::Rng;

use super::{Formula, SCENES, graph::Op, interval::Interval, math::noise::seed_word};
use crate::{
    Grid, InstructionSet,
    base::{arena::Arena, threshold::Span, workers::Workers},
    field::sampler::{Context, Tile},
};

const BELOW: Span<f32> = Span { low: f32::NEG_INFINITY, high: -1e-45 };
/// Stands in the samples that were not written.
const UNTOUCHED: f32 = 1.234_567e-20;

pub(super) fn same(a: f32, b: f32) -> bool {
    a.to_bits() == b.to_bits() || a.is_nan() && b.is_nan()
}

/// Checks all that `Tile` promises on every instruction set. Gives the share of the points that
/// were sampled, and the share that are inside.
fn check(text: &str, grid: &Grid, inside: Span<f32>, random: &mut Rng) -> (f32, f32) {
    let formula = Formula::parse(text).unwrap();
    let [nx, ny, nz] = grid.dims;
    let points = (0..nx * ny * nz).map(|n| [n % nx, n / nx % ny, n / nx / ny]);
    let place = |index: [usize; 3]| [0, 1, 2].map(|n| grid.coordinate(n, index[n] as isize));
    let dense: Vec<f32> = points.map(|index| formula.value(place(index), 0.25)).collect();
    let crosses = |n: usize, index: [usize; 3]| {
        let differs = |other: usize| inside.contains(dense[other]) != inside.contains(dense[n]);
        [1, nx, nx * ny].into_iter().enumerate().any(|(axis, step)| {
            index[axis] > 0 && differs(n - step)
                || index[axis] + 1 < grid.dims[axis] && differs(n + step)
        })
    };
    let positions: Vec<_> = (0..random.usize(1..3))
        .map(|_| [[(); 16]; 3].map(|lanes| lanes.map(|()| random.f32() * 4.0 - 2.0)))
        .collect();
    let mut sampled = 0;
    for set in InstructionSet::available() {
        let arena = Arena::default();
        let context = Context { arena: &arena, workers: Workers::new(1, None), set, inside };
        let sampler = formula.sampler(grid, 0.25, context).unwrap();
        let evaluator = sampler.evaluator().unwrap();
        let stride = nx.next_multiple_of(16);
        let row_bytes = nx.div_ceil(8) + random.usize(..3);
        let band = random.usize(ny.div_ceil(3)..=ny);
        let start = random.usize(..nz);
        sampled = 0;
        for rows in (0..ny).step_by(band).map(|first| first..ny.min(first + band)) {
            for k in (start..nz).chain(0..start) {
                let mut samples = vec![UNTOUCHED; rows.len() * stride + 16];
                let mut bits = vec![0; rows.len() * row_bytes + 8];
                let mut expected = vec![0; rows.len() * row_bytes + 8];
                let tile = Tile {
                    k,
                    rows: rows.clone(),
                    samples: &mut samples,
                    stride,
                    bits: &mut bits,
                    row_bytes,
                };
                evaluator.sample(0, tile);
                for (row, j) in rows.clone().enumerate() {
                    for i in 0..nx {
                        let n = (k * ny + j) * nx + i;
                        let sample = samples[row * stride + i];
                        expected[row * row_bytes + i / 8] |=
                            u8::from(inside.contains(dense[n])) << (i % 8);
                        sampled += usize::from(sample != UNTOUCHED);
                        let skipped = || sample == UNTOUCHED && !crosses(n, [i, j, k]);
                        assert!(
                            same(sample, dense[n]) || skipped(),
                            "{text} at {i},{j},{k} on {set}"
                        );
                    }
                }
                assert!(bits == expected, "{text}: bits of slice {k} on {set}");
            }
        }
        // Enough copies to need more than one batch.
        let mut vectors = positions.repeat(random.usize(1..50));
        evaluator.gradients(0, &mut vectors);
        for (n, lane) in (0..positions.len()).flat_map(|n| (0..16).map(move |lane| (n, lane))) {
            let exact = sampler.gradient(0, positions[n].map(|axis| axis[lane]));
            for fast in vectors[n..].iter().step_by(positions.len()) {
                assert!(
                    (0..3).all(|axis| same(fast[axis][lane], exact[axis])),
                    "{text}: gradient on {set}"
                );
            }
        }
    }
    let count = dense.iter().filter(|&&value| inside.contains(value)).count();
    (sampled as f32 / dense.len() as f32, count as f32 / dense.len() as f32)
}

pub(super) fn random_formula(random: &mut Rng, depth: usize) -> String {
    const LEAVES: &str = "x y z x y z x y z t 0 1 2 0.3 (-1.5) 7 1e30 1e-30 (1/0) (0/0)";
    const FORMS: &str = "(@+@) (@-@) (@*@) (@+@) (@-@) (@*@) (@/@) (-@) (@^2) (@^3) (@^-1) (@^1.5) (@^@) \
        sqrt(@) abs(@) floor(@) sin(@) cos(@) tan(@) exp(@) log(@) min(@,@) max(@,@) mod(@,@) atan2(@,@) \
        noise(@,@,@) fbm(@,@,z,2,5) box(@,y,@,0.5) subtract(@,@) smooth_union(@,@,0.3) acos(@) \
        sign(@) cbrt(@) root(@,-5)";
    let choices = if depth == 0 || random.u8(..8) == 0 { LEAVES } else { FORMS };
    let choices: Vec<_> = choices.split_whitespace().collect();
    let mut pieces = choices[random.usize(..choices.len())].split('@');
    let first = pieces.next().unwrap().to_string();
    pieces.fold(first, |text, piece| text + &random_formula(random, depth - 1) + piece)
}

#[test]
fn pruned_equals_dense_on_random_formulas() {
    let mut random = Rng::with_seed(1);
    let mut pruned_surfaces = 0;
    for _ in 0..2000 {
        let text = random_formula(&mut random, 3);
        let lattice = Grid::new([0.0; 3], [1.0; 3], random.usize(8..80)).unwrap();
        let ranges = [70, 20, 10].map(|most| {
            let start = random.i32(-30..10);
            start..start + random.i32(1..most)
        });
        let grid = lattice.chunk(ranges).unwrap();
        let at =
            [0, 1, 2].map(|axis| grid.coordinate(axis, random.isize(0..grid.dims[axis] as isize)));
        let level = Formula::parse(&text).unwrap().value(at, 0.25);
        let level = if level.is_nan() { 0.0 } else { level };
        let inside = if random.bool() {
            Span { high: level, ..BELOW }
        } else {
            Span { low: level, high: f32::INFINITY }
        };
        let (sampled, inside) = check(&text, &grid, inside, &mut random);
        pruned_surfaces += usize::from(sampled < 1.0 && 0.0 < inside && inside < 1.0);
    }
    assert!(
        pruned_surfaces > 200,
        "only {pruned_surfaces} cases had both a surface and a skipped block"
    );
}

#[test]
fn poles_edges_of_domains_and_thin_plates_survive_pruning() {
    let grid = Grid::new([-1.0, -0.5, -0.25], [1.0, 0.5, 0.25], 81).unwrap();
    let plates = ["abs(x - 0.31) < 0.013", "abs(y - 0.11) < 0.013", "abs(z + 0.07) < 0.013"];
    for text in
        ["1/x", "1/y - 3", "sqrt(x) - 0.5", "log(x)", "log(z) + 2"].into_iter().chain(plates)
    {
        let (sampled, inside) = check(text, &grid, BELOW, &mut Rng::with_seed(2));
        assert!(sampled < 0.9 && inside > 0.0, "{text}: {sampled} sampled, {inside} inside");
    }
}

#[test]
fn sampling_follows_the_surface() {
    let grid = Grid::new([-1.0, -1.0, -0.05], [1.0, 1.0, 0.05], 256).unwrap();
    let (sampled, _) = check("x^2 + y^2 + z^2 - 0.64", &grid, BELOW, &mut Rng::with_seed(3));
    assert!(sampled < 0.25, "{sampled}");
}

#[test]
fn every_scene_has_a_surface_at_each_level() {
    for scene in SCENES {
        let grid = Grid::new(scene.low, scene.high, 30).unwrap();
        for &level in scene.levels {
            let (_, inside) = check(
                scene.text,
                &grid,
                Span { high: level as f32, ..BELOW },
                &mut Rng::with_seed(4),
            );
            assert!(0.0 < inside && inside < 1.0, "{} at {level}", scene.name);
        }
    }
}

#[test]
fn an_interval_holds_every_value_of_its_operation() {
    type Rule = fn(Interval, Interval) -> Interval;
    let rules: [(Op, Rule); 16] = [
        (Op::Abs, |a, _| a.abs()),
        (Op::Square, |a, _| a.square()),
        (Op::Sqrt, |a, _| a.sqrt()),
        (Op::Floor, |a, _| a.floor()),
        (Op::Sin, |a, _| a.wave::<0>()),
        (Op::Cos, |a, _| a.wave::<1>()),
        (Op::Exp, |a, _| a.exp()),
        (Op::Log, |a, _| a.log()),
        (Op::Add, Interval::add),
        (Op::Mul, Interval::mul),
        (Op::Div, Interval::div),
        (Op::Min, Interval::min),
        (Op::Max, Interval::max),
        (Op::Pow, Interval::pow),
        (Op::Atan2, Interval::atan2),
        (Op::Noise { seed: 1, output: 0 }, |a, b| {
            let seed = f32::from_bits(seed_word(1));
            let parts = (0..8).map(|part| Interval::noise([a, b, a], seed, f32::from_bits(part)));
            parts.reduce(Interval::hull).unwrap()
        }),
    ];
    let mut random = Rng::with_seed(5);
    let mut argument = || {
        let mut number = || {
            let special = [0.0, 1.0, 2.0, 88.722_84, 1.570_796_4, 1e-45, f32::MAX, f32::INFINITY];
            let size = match random.u8(..4) {
                0 => special[random.usize(..special.len())],
                1 => f32::from_bits(random.u32(..f32::MAX.to_bits())),
                _ => random.f32() * 4.0,
            };
            if random.bool() { size } else { -size }
        };
        let a = number();
        let far = number();
        let b = [far, a, a + random.f32(), a.next_up().next_up().next_up()][random.usize(..4)];
        let low = a.min(b);
        let high = a.max(b);
        let any_nan = random.u8(..10) == 0;
        let between = low + (high - low) * random.f32();
        let values = [low, high, low.next_up(), high.next_down(), between, 0.0, -0.0];
        let mut values: Vec<_> =
            values.into_iter().filter(|value| (low..=high).contains(value)).collect();
        values.extend(any_nan.then_some(f32::NAN));
        (Interval { any_nan, ..Interval::new(low, high) }, values)
    };
    for _ in 0..20_000 {
        let (a, firsts) = argument();
        let (b, seconds) = argument();
        for (op, rule) in rules {
            let bounds = rule(a, b);
            assert!(bounds.low <= bounds.high, "{op:?} of {a:?} and {b:?} is {bounds:?}");
            for (&x, &y) in firsts.iter().flat_map(|x| seconds.iter().map(move |y| (x, y))) {
                let value = op.apply([x, y, x]);
                let held = if value.is_nan() {
                    bounds.any_nan
                } else {
                    !bounds.all_nan && (bounds.low..=bounds.high).contains(&value)
                };
                assert!(
                    held,
                    "{op:?}({x:e}, {y:e}) is {value:e}, but {a:?} and {b:?} give {bounds:?}"
                );
            }
        }
    }
}

/// No vertex of theirs is then looked at for a warning. The vortex has the cut of `atan2`.
#[test]
fn the_scenes_are_proved_continuous_in_their_whole_boxes() {
    for scene in super::SCENES {
        let corners = [scene.low, scene.high].map(|corner| corner.map(|part| part as f32));
        let is_proved = Formula::parse(scene.text).unwrap().is_continuous(corners, 0.0);
        assert_eq!(is_proved, scene.name != "vortex", "{}", scene.name);
    }
}
