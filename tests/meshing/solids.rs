//! Promise 7 for each method, and the margin of promise 2 far from the origin.

use quickmarch::{Extractor, Field, Grid, Inside, Mesh, Method, Normals, Transform, Volume};

use super::*;

#[track_caller]
pub(super) fn assert_solid(mesh: &Mesh, context: &str) {
    let check = mesh.check().unwrap();
    assert!(check.solid, "{context}: {check:?}");
    assert_sound(mesh);
}

/// Uniform noise, a mask, samples that equal the level 0, or magnitudes that put vertices at the margin.
pub(super) fn noise(seed: u64, side: usize) -> Volume<'static> {
    let mut random = fastrand::Rng::with_seed(seed);
    volume([side; 3], |_| match seed % 4 {
        0 => random.f32() - 0.5,
        1 => f32::from(random.bool()) - 0.5,
        2 => f32::from(random.i8(-1..=1)),
        _ => (random.f32() - 0.5) * 10f32.powf(-5.0 * random.f32()),
    })
}

/// `docs/methods.md` has the outcome.
#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "too slow under emulation")]
fn every_method_but_rmt_gives_a_solid_on_noise() {
    for &method in Method::ALL {
        let extractor = Extractor::new(0).method(method).closed(true);
        let mut crossings = 0;
        for seed in 0..24 {
            let mesh = extractor.extract(&noise(seed, 14)).unwrap();
            match method {
                Method::Rmt => crossings += mesh.check().unwrap().self_intersections,
                _ => assert_solid(&mesh, &format!("{method}, seed {seed}")),
            }
        }
        assert_eq!(crossings > 0, method == Method::Rmt);
    }
}

/// `sharp` relies on this, since it moves vertices along their edges and tests only near creases.
#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "too slow under emulation")]
fn the_triangles_of_a_cube_never_cross_wherever_their_vertices_are() {
    let mut random = fastrand::Rng::with_seed(7);
    let cubes = Extractor::new(0).normals(Normals::None).closed(true);
    for seed in 0..20 {
        let mut mesh = cubes.extract(&noise(4 * seed + 1, 16)).unwrap();
        for part in mesh.vertices_mut().as_flattened_mut().iter_mut().filter(|it| it.fract() != 0.0)
        {
            *part = part.floor() + [0.001, 0.999, 0.001 + 0.998 * random.f32()][random.usize(..3)];
        }
        assert_solid(&mesh, &format!("seed {seed}"));
    }
}

pub(super) fn far_grids() -> [Transform; 5] {
    let turned = [[0.8, -0.6, 0.0, 20e3], [0.36, 0.48, -0.8, -9e3], [0.48, 0.64, 0.6, 14e3]];
    [
        Transform::from_spacing([1.0; 3], [20e3; 3]),
        Transform::from_spacing([0.7, -0.3, 2.5], [-45e3, 9e3, 3.0]),
        Transform::from_spacing([1e-3; 3], [0.1, 70.0, 33.0]),
        Transform::from_rows(turned),
        Transform::from_rows(turned.map(|[a, b, c, origin]| [a, b, c, origin / 4.0])),
    ]
    .map(Result::unwrap)
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "too slow under emulation")]
fn far_from_the_origin_the_margin_widens_on_every_back_end() {
    for (number, transform) in far_grids().into_iter().enumerate() {
        for &method in Method::ALL.iter().filter(|&&method| method != Method::Rmt) {
            let extractor = Extractor::new(0).method(method).closed(true);
            for seed in [2, 3, 6] {
                let samples = noise(seed, 12).with_transform(transform);
                assert!(samples.position_error() < 0.01);
                let mesh = match seed {
                    2 => extract(&extractor, &samples),
                    _ => extractor.extract(&samples).unwrap(),
                };
                let context = format!("{method}, grid {number}, seed {seed}");
                assert_sound(&mesh);
                assert_eq!(mesh.check().unwrap().coincident_vertices, 0, "{context}");
                // Rounding takes a vertex off an oblique edge, which the thinnest triangles cannot bear.
                let is_on_cubes = matches!(method, Method::Cubes | Method::Mc33 | Method::Sharp);
                if is_on_cubes && (number < 3 || seed != 3) {
                    assert_solid(&mesh, &context);
                }
            }
        }
    }
    let grid = Grid::new([20e3; 3], [20_011.0; 3], 12).unwrap();
    let steps =
        Field::from_formula("floor(3 * noise(x * 0.7, y * 0.7, z * 0.7))".parse().unwrap(), grid);
    assert_sound(&extract(&Extractor::new(0).method(Method::Mt6).closed(true), &steps));
    for method in [Method::Cubes, Method::Sharp] {
        let mesh = extract(&Extractor::new(0).method(method).closed(true), &steps);
        assert_solid(&mesh, method.name());
    }
}

#[test]
fn a_margin_that_holds_is_not_widened() {
    let place = Transform::from_spacing([1.0; 3], [16_000.0, 20_000.0, 0.0]).unwrap();
    let mesh = extract(&Extractor::new(1), &spike([3; 3], [1; 3]).with_transform(place));
    let [low, high] = mesh.bounds().unwrap();
    assert_eq!([0, 1, 2].map(|n| high[n] - low[n]), [2.0 / 1024.0, 4.0 / 1024.0, 2.0 / 1024.0]);
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "too slow under emulation")]
fn sharp_is_a_solid_with_the_same_bytes_on_every_back_end() {
    let grid = Grid::new([-1.0; 3], [1.0, 0.9, 0.6], 26).unwrap();
    // Untangling is slow, so the back ends are compared on a part that has each kind of crease.
    let part = grid.chunk([10..23, 8..21, 6..18]).unwrap();
    for text in [
        "subtract(box(0.7, 0.6, 0.4), cylinder(0.3), sphere(0.55))",
        "max(abs(0.8*x + 0.6*y) - 0.5, abs(0.6*x - 0.8*y + 0.3*z) - 0.4)",
        "abs(noise(6*x, 6*y, 6*z)) - 0.1",
        "min(noise(19*x, 19*y, 19*z), z)",
        "1 / (x + y) + sqrt(z + 0.5)",
        "floor(3*x) + floor(4*y) + floor(5*z) + 0.5",
    ] {
        let [field, part] = [grid, part].map(|on| Field::from_formula(text.parse().unwrap(), on));
        for inside in [Inside::Below, Inside::Above] {
            let sharp = Extractor::new(0).method(Method::Sharp).inside(inside);
            let closed = sharp.clone().closed(true);
            assert_solid(&extract(&closed, &part), text);
            let mesh = closed.extract(&field).unwrap();
            assert_solid(&mesh, text);
            assert_same_bytes(&closed.threads(1).extract(&field).unwrap(), &mesh, text);
            let open = sharp.extract(&field).unwrap().check().unwrap();
            assert_eq!((open.self_intersections, open.nonmanifold_vertices), (0, 0), "{text}");
        }
    }
}

#[test]
fn sharp_has_the_corners_of_a_formula_a_closure_and_a_volume() {
    let grid = Grid::new([-1.0; 3], [1.0; 3], 31).unwrap();
    let value = |[x, y, z]: [f32; 3]| (x.abs() - 0.71).max(y.abs() - 0.52).max(z.abs() - 0.43);
    let gradient = |at: [f32; 3]| {
        let excess = [at[0].abs() - 0.71, at[1].abs() - 0.52, at[2].abs() - 0.43];
        [0, 1, 2].map(|n| if excess[n] == value(at) { at[n].signum() } else { 0.0 })
    };
    let sharp = Extractor::new(0).method(Method::Sharp);
    for field in [
        Field::from_formula("box(0.71, 0.52, 0.43)".parse().unwrap(), grid),
        Field::from_fn_with_gradient(value, gradient, grid),
        Field::from_fn(value, grid),
    ] {
        let measures = assert_sound(&extract(&sharp, &field));
        assert!((measures.volume / (8.0 * 0.71 * 0.52 * 0.43) - 1.0).abs() < 1e-4, "{field:?}");
    }
}

#[test]
fn sharp_keeps_an_open_border_in_its_plane() {
    let roof = "z + abs(0.9*x + 0.3*y - 0.02) - 0.4";
    let field =
        Field::from_formula(roof.parse().unwrap(), Grid::new([-1.0; 3], [1.0; 3], 20).unwrap());
    let mesh = extract(&Extractor::new(0).method(Method::Sharp), &field);
    let at_ridge =
        |y: f32| mesh.vertices().iter().any(|at| at[1] == y && (at[2] - 0.4).abs() < 1e-4);
    let [low, high] = mesh.bounds().unwrap();
    assert!(at_ridge(low[1]) && at_ridge(high[1]));
    assert_near([low[1], high[1], high[2]], [-1.0, 1.0, 0.4], 1e-4);
}

#[test]
fn a_shifted_source_has_the_mesh_of_one_at_the_origin() {
    let far = noise(2, 9).with_transform(Transform::from_spacing([1.0; 3], [5e6; 3]).unwrap());
    assert_eq!(far.middle(), [5_000_004.0; 3]);
    let near = noise(2, 9).with_transform(Transform::from_spacing([1.0; 3], [-4.0; 3]).unwrap());
    let cubes = Extractor::new(0);
    let shifted = far.shifted([-5_000_004.0; 3]).unwrap();
    assert_same_bytes(&extract(&cubes, &shifted), &cubes.extract(&near).unwrap(), "a volume");

    let ball = |text: &str, middle: f64| {
        let grid = Grid::new([middle - 1.0; 3], [middle + 1.0; 3], 17).unwrap();
        Field::from_formula(text.parse().unwrap(), grid)
            .shifted(grid.middle().map(|at| -at))
            .unwrap()
    };
    let expected = cubes.extract(&ball("x^2 + y^2 + z^2 - 0.6", 0.0)).unwrap();
    let far = ball("(x - 5e6)^2 + (5e6 - y)^2 + (z + -5e6)^2 - 0.6", 5e6);
    assert_eq!(extract(&cubes, &far), expected);
}
