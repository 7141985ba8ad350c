//! Contour lines, against marching squares done cell by cell.

use std::collections::BTreeSet;

use fastrand::Rng;
use quickmarch::{
    Backend, Contours, Error, Extractor, Field, Grid, Inside, InstructionSet, Particles, Slice,
    Transform, Volume,
};

use crate::{random::with_case, volume};

/// The lines, once every instruction set has given the same.
fn contours(extractor: &Extractor, slice: &Slice) -> Contours {
    let lines = extractor.clone().backend(Backend::Reference).contours(slice).unwrap();
    for set in InstructionSet::available() {
        assert_eq!(extractor.clone().instruction_set(set).contours(slice).unwrap(), lines);
    }
    for line in lines.iter() {
        assert!(line.points.len() >= 2);
        assert_eq!(line.closed, line.points.first() == line.points.last());
    }
    lines
}

fn area(points: &[[f64; 2]]) -> f64 {
    points.windows(2).map(|ends| ends[0][0] * ends[1][1] - ends[0][1] * ends[1][0]).sum::<f64>()
        / 2.0
}

/// An edge by twice the index of its middle.
type Edge = [i64; 2];

/// Each cell's segments, from the edge where its border, walked anticlockwise, leaves the inside.
fn textbook(
    value: impl Fn([i64; 2]) -> f64,
    cells: impl Iterator<Item = [i64; 2]>,
) -> BTreeSet<[Edge; 2]> {
    let mut segments = BTreeSet::new();
    for [i, j] in cells {
        let corners = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]];
        let is_in = |n: usize| value(corners[n % 4]) >= 0.5;
        let edge = |n: usize| [0, 1].map(|axis| corners[n % 4][axis] + corners[(n + 1) % 4][axis]);
        let is_joined = corners.map(&value).iter().sum::<f64>() / 4.0 >= 0.5;
        for from in (0..4).filter(|&n| is_in(n) && !is_in(n + 1)) {
            let order = if is_joined { [1, 2, 3] } else { [3, 2, 1] };
            let to = order.map(|by| from + by).into_iter().find(|&n| !is_in(n) && is_in(n + 1));
            segments.insert([edge(from), edge(to.unwrap())]);
        }
    }
    segments
}

#[test]
fn lines_are_the_textbooks_segments_joined_as_far_as_they_go() {
    let random = &mut Rng::with_seed(3);
    for round in 0..400 {
        let [x, y] = [[1, 2, 3, 63, 64, 65, 130][round % 7], random.i64(1..7)];
        let dims = [x as usize, y as usize, 1];
        let choices = [0.0, 0.25, 0.5, 0.5, 0.875, 2.0, f64::NAN];
        let samples = volume(dims, |_| choices[random.usize(..7)]);
        let mask = volume(dims, |_| round % 3 > 0 || random.u8(..8) > 0);
        let closed = random.bool();

        let at = |[i, j]: [i64; 2]| [i as usize, j as usize, 0];
        let margin = i64::from(closed);
        let cells =
            (-margin..y - 1 + margin).flat_map(|j| (-margin..x - 1 + margin).map(move |i| [i, j]));
        let is_on =
            |i: i64, j: i64| mask.value(at([i.clamp(0, x - 1), j.clamp(0, y - 1)])) == Some(1.0);
        let cells = cells.filter(|&[i, j]| (0..4).all(|n| is_on(i + n % 2, j + n / 2)));
        let expected = textbook(|index| samples.value(at(index)).unwrap_or(f64::NAN), cells);

        let extractor = Extractor::new(0.5).closed(closed);
        let extractor = if round % 3 == 0 { extractor.mask(mask.clone()) } else { extractor };
        let lines = contours(&extractor, &Slice::new(&samples, 2, 0).unwrap());
        let edge = |point: [f64; 2]| point.map(|at| (at.floor() + at.ceil()) as i64);
        let pairs = lines.iter().flat_map(|line| line.points.windows(2));
        let found: Vec<_> = pairs.map(|ends| [edge(ends[0]), edge(ends[1])]).collect();
        assert_eq!((found.len(), BTreeSet::from_iter(found)), (expected.len(), expected.clone()));
        for line in lines.iter().filter(|line| !line.closed) {
            let end = edge(line.points[line.points.len() - 1]);
            assert!(expected.iter().all(|segment| segment[0] != end), "a line stops short");
        }
    }
}

#[test]
fn points_are_the_meshs_vertices_for_every_type_layout_and_matrix() {
    let mut checked = 0;
    for seed in 0..72 {
        with_case(seed, [9, 6, 7], |case| {
            let slice = Slice::new(&case.volume, seed as usize / 12 % 3, 3).unwrap();
            let mesh = case.extractor.extract(&case.volume).unwrap();
            let lines = contours(&case.extractor, &slice);
            for &point in lines.iter().flat_map(|line| line.points).filter(|_| case.mask.is_none())
            {
                let at = slice.to_world(point);
                let is_there =
                    |vertex: &[f32; 3]| (0..3).all(|n| (f64::from(vertex[n]) - at[n]).abs() < 1e-5);
                assert!(mesh.vertices().iter().any(is_there), "seed {seed}: {at:?}");
                checked += 1;
            }
        });
    }
    assert!(checked > 1000, "{checked}");
}

#[test]
fn the_inside_is_on_the_left_in_any_memory_order_and_under_a_mirror() {
    let mut samples = [0u8; 27];
    samples[13] = 2;
    for (strides, axis) in
        [[1, 3, 9], [9, 3, 1]].into_iter().flat_map(|s| (0..3).map(move |n| (s, n)))
    {
        for spacing in [[2.0, 2.0, 2.0], [-2.0, 2.0, 2.0], [2.0, -2.0, -2.0]] {
            let placed = Transform::from_spacing(spacing, [5.0, 6.0, 7.0]).unwrap();
            let spike =
                Volume::strided(&samples, [3; 3], strides, 0).unwrap().with_transform(placed);
            let slice = Slice::new(&spike, axis, 1).unwrap();
            assert_eq!(slice.to_world(slice.place([1.0; 2])), placed.apply([1.0; 3]));
            for (inside, expected) in [(Inside::Above, 2.0), (Inside::Below, -2.0)] {
                let lines = contours(&Extractor::new(1).inside(inside), &slice);
                assert_eq!(Vec::from_iter(lines.iter().map(|line| area(line.points))), [expected]);
            }
        }
    }
}

#[test]
fn a_field_is_sliced_and_many_bands_join() {
    let grid = Grid::new([-1.0; 3], [1.0; 3], 701).unwrap();
    let typed = Field::from_formula("x^2 + y^2 + z^2 = 0.64".parse().unwrap(), grid);
    let coded = Field::from_fn(|[x, y, z]| x * x + y * y + z * z - 0.64, grid);
    for field in [typed, coded] {
        let lines = contours(&Extractor::new(0).threads(3), &Slice::new(&field, 1, 525).unwrap());
        assert_eq!(lines.len(), 1);
        let ring = lines.iter().next().unwrap();
        assert!((area(ring.points) / std::f64::consts::PI - 0.39).abs() < 1e-4);
    }
}

#[test]
fn what_cannot_be_sliced_is_an_error() {
    let samples = volume([2; 3], |_| 0u8);
    let particles = Particles::new(vec![[0.0; 3]]);
    for outcome in
        [Slice::new(&samples, 3, 0), Slice::new(&samples, 0, 2), Slice::new(&particles, 0, 0)]
    {
        assert!(matches!(outcome, Err(Error::Invalid(_))));
    }
    let slice = Slice::new(&samples, 0, 1).unwrap();
    assert!(matches!(Extractor::new(f32::NAN).contours(&slice), Err(Error::Invalid(_))));
    let on_gpu = Extractor::new(0).backend(Backend::Cuda).contours(&slice);
    assert!(matches!(on_gpu, Err(Error::Unavailable(_))));
}
