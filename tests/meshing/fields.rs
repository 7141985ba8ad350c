//! Formulas and closures: the mesh of their samples, without the grid in memory.

use std::{collections::HashMap, sync::Mutex};

use quickmarch::{
    Backend, Extractor, Field, Formula, Grid, Inside, Mesh, Normals, Scene, SceneContent, Volume,
};

use crate::{assert_near, assert_same_bytes, assert_sound, dot, extract, soup};

fn cube(side: usize) -> Grid {
    Grid::new([-1.0; 3], [1.0; 3], side).unwrap()
}

fn formula(text: &str, grid: Grid) -> Field<'static> {
    Field::from_formula(Formula::parse(text).unwrap(), grid)
}

fn closure(text: &str, grid: Grid) -> Field<'static> {
    let formula = Formula::parse(text).unwrap();
    Field::from_fn(move |at| formula.value(at, 0.0), grid)
}

fn assert_finite(mesh: &Mesh) {
    assert!(mesh.vertices().as_flattened().iter().all(|part| part.is_finite()));
    assert!(mesh.normals().unwrap().iter().all(|&normal| (dot(normal, normal) - 1.0).abs() < 1e-5));
}

const WAVY: &str = "sin(7x) + sin(5y + 1) + sin(6z + x) - 0.3";

#[test]
fn fields_of_any_shape_and_option_give_the_same_bytes_everywhere() {
    let mut random = fastrand::Rng::with_seed(8);
    let mut meshed = 0;
    for round in 0..120 {
        let mut sides = [
            random.choice([1, 2, 7, 8, 9, 15, 16, 17, 33, 64, 65]).unwrap(),
            random.i32(1..20),
            random.i32(1..12),
        ];
        random.shuffle(&mut sides);
        let grid = if random.bool() {
            Grid::new(
                [-0.5; 3],
                sides.map(|side| f64::from(side) / 20.0 - 0.5),
                random.usize(2..50),
            )
        } else {
            cube(21).chunk(sides.map(|side| -side / 3..side - side / 3))
        };
        let text =
            [WAVY, "sqrt(sin(9x) + sin(8y + 7z)) - 0.5", "1 / sin(9x + 8y + 7z)"][round / 2 % 3];
        let field = [formula, closure][round % 2](text, grid.unwrap());
        let extractor = Extractor::new(random.f32() - 0.5)
            .closed(random.bool())
            .inside(random.choice([Inside::Above, Inside::Below]).unwrap())
            .normals(
                random
                    .choice([Normals::Gradient, Normals::Gradient, Normals::Face, Normals::None])
                    .unwrap(),
            );
        meshed += usize::from(!extract(&extractor, &field).is_empty());
    }
    assert!(meshed > 80, "only {meshed} fields had a surface");
}

#[test]
fn fields_of_many_tiles_give_the_same_bytes_on_any_thread_count() {
    for (ranges, closed) in [([0..70, 0..60, 0..75], true), ([-300..300, 0..130, 3..12], false)] {
        for field in
            [formula, closure].map(|field| field(WAVY, cube(70).chunk(ranges.clone()).unwrap()))
        {
            let extractor = Extractor::new(0).closed(closed);
            let mesh = extract(&extractor, &field);
            for threads in [1, 3, 7] {
                assert_same_bytes(
                    &extractor.clone().threads(threads).extract(&field).unwrap(),
                    &mesh,
                    "threads",
                );
            }
        }
    }
}

#[test]
fn a_closure_gives_the_mesh_of_a_volume_of_its_samples() {
    let grid = Grid::new([0.0; 3], [40.0, 20.0, 90.0], 91).unwrap();
    let value = |[x, y, z]: [f32; 3]| (0.3 * x).sin() + (0.4 * y).cos() + (0.2 * z).sin();
    let samples: Vec<f32> =
        crate::indices(grid.dims()).map(|at| value(at.map(|n| n as f32))).collect();
    let extractor = Extractor::new(0.2).inside(Inside::Below).closed(true);
    let stored = extract(&extractor, &Volume::new(&samples, [41, 21, 91]).unwrap());
    assert_same_bytes(&extract(&extractor, &Field::from_fn(value, grid)), &stored, "closure");
}

#[test]
fn a_closure_is_called_once_for_each_point() {
    for (backend, closed, emit) in [
        (Backend::Cpu, false, quickmarch::Emit::Indexed),
        (Backend::Cpu, true, quickmarch::Emit::Indexed),
        (Backend::Cpu, false, quickmarch::Emit::Atomic),
        (Backend::Reference, true, quickmarch::Emit::Indexed),
    ] {
        let calls = Mutex::new(HashMap::new());
        let note = |at: [f32; 3]| {
            *calls.lock().unwrap().entry(at.map(f32::to_bits)).or_insert(0) += 1;
            dot(at, at) - 0.5
        };
        let batch = |points: &[[f32; 3]], values: &mut [f32]| {
            assert_eq!(points.len(), values.len());
            values.iter_mut().zip(points).for_each(|(value, &at)| *value = note(at));
        };
        let grid = Grid::new([-0.25, -0.25, -1.0], [0.25, 0.25, 1.0], 141).unwrap();
        for field in [Field::from_fn(note, grid), Field::from_batches(batch, grid)] {
            let extractor = Extractor::new(0).backend(backend).closed(closed).emit(emit).threads(3);
            assert!(!extractor.extract(&field).unwrap().is_empty());
            let calls = std::mem::take(&mut *calls.lock().unwrap());
            assert_eq!((calls.len(), calls.values().max()), (36 * 36 * 141, Some(&1)));
            assert!(calls.contains_key(&[0.25f32, 0.25, 1.0].map(f32::to_bits)));
        }
    }
}

#[test]
fn a_formulas_normals_are_its_exact_gradient_turned_outwards() {
    for (text, inside) in
        [("x^4 + y^4 + z^4 - 0.4", Inside::Below), ("0.4 - x^4 - y^4 - z^4", Inside::Above)]
    {
        let mesh = extract(&Extractor::new(0).inside(inside), &formula(text, cube(12)));
        assert_sound(&mesh);
        for (at, normal) in mesh.vertices().iter().zip(mesh.normals().unwrap()) {
            let gradient = at.map(|part| part.powi(3));
            assert_near(*normal, gradient.map(|part| part / dot(gradient, gradient).sqrt()), 1e-6);
        }
    }
}

#[test]
fn poles_and_holes_give_finite_outward_vertices_and_pruning_loses_nothing() {
    for side in [40, 41] {
        for (text, level) in [("1/x", 0.0), ("1/x", 3.0), ("sqrt(x)", 0.5), ("log(x)", -1.0)] {
            let mesh = extract(&Extractor::new(level), &formula(text, cube(side)));
            assert_finite(&mesh);
            let closed = extract(&Extractor::new(level).closed(true), &formula(text, cube(side)));
            assert_sound(&closed);
            for triangle in mesh.triangles() {
                let [a, b, c] = triangle.map(|n| mesh.vertices()[n as usize]);
                let facing = (b[1] - a[1]) * (c[2] - a[2]) - (b[2] - a[2]) * (c[1] - a[1]);
                assert!(facing * mesh.normals().unwrap()[triangle[0] as usize][0] > 0.0, "{text}");
            }
            assert!(mesh.triangles().len() >= 2 * (side - 1) * (side - 1), "{text}");
        }
    }
}

#[test]
fn a_plate_thinner_than_a_block_is_found_whole() {
    for axis in ["x", "y", "z", "(x + y + z) / 3"] {
        let plate = formula(&format!("abs({axis} - 0.113) - 0.018"), cube(65));
        let measures = assert_sound(&extract(&Extractor::new(0).closed(true), &plate));
        assert_eq!((measures.components, measures.euler), (1, 2));
        assert!(measures.area > 8.0);
    }
}

#[test]
fn two_slabs_of_a_sphere_weld_into_the_mesh_of_one_pass() {
    let grid = Grid::new([-4.0; 3], [4.0; 3], 9).unwrap();
    for field in [formula, closure] {
        let part =
            |grid| soup(&extract(&Extractor::new(0), &field("x^2 + y^2 + z^2 - 3.3^2", grid)));
        let mut both = [0..5, 4..9].map(|z| part(grid.chunk([0..9, 0..9, z]).unwrap())).concat();
        both.sort_unstable();
        assert_eq!(both, part(grid.chunk([0..9, 0..9, 0..9]).unwrap()));
        assert_eq!(both.len(), part(grid).len());
    }
}

#[test]
fn chunks_meet_with_equal_positions_and_normals_on_every_axis() {
    let grid = Grid::new([0.1, -0.7, 0.3], [1.3, 0.2, 1.0], 23).unwrap();
    for field in [formula, closure] {
        let part =
            |ranges| soup(&extract(&Extractor::new(0), &field(WAVY, grid.chunk(ranges).unwrap())));
        let halves =
            |corner: usize| [0, 1, 2].map(|n| if corner >> n & 1 == 0 { -13..4 } else { 3..21 });
        let mut all: Vec<_> = (0..8).flat_map(|corner| part(halves(corner))).collect();
        all.sort_unstable();
        assert!(all.len() > 1000 && all == part([-13..21, -13..21, -13..21]));
    }
}

#[test]
fn a_grid_samples_both_ends_with_nearly_cubic_cells() {
    let grid = Grid::new([0.0, -1.0, 5.0], [10.0, 2.3, 5.01], 11).unwrap();
    assert_eq!(grid.dims(), [11, 4, 2]);
    assert_near(
        grid.transform().apply([10.0, 3.0, 1.0]).map(|part| part as f32),
        [10.0, 2.3, 5.01],
        1e-6,
    );
    assert!(
        Grid::new([0.0; 3], [1.0, 0.0, 1.0], 9).is_err()
            && Grid::new([0.0; 3], [f64::NAN; 3], 9).is_err()
    );
    assert!(
        Grid::new([0.0; 3], [1.0; 3], 1).is_err() && Grid::new([0.0; 3], [1.0; 3], 32_001).is_err()
    );
    assert!(
        grid.chunk([0..0, 0..1, 0..1]).is_err()
            && grid.chunk([i32::MIN..i32::MAX, 0..1, 0..1]).is_err()
    );
}

#[test]
fn every_scene_is_sound_at_its_own_levels_and_some_move() {
    let meshes = |name, time| {
        let scene = Scene::new(name, time).unwrap();
        let grid = Grid::new(scene.low, scene.high, 40).unwrap();
        let mesh = |&level: &f64| {
            let extractor = Extractor::new(level).closed(true);
            match scene.content.clone() {
                SceneContent::Formula(formula, _) => {
                    extract(&extractor, &Field::from_formula(formula, grid).with_time(time as f32))
                }
                SceneContent::Particles(particles) => {
                    extract(&extractor, &particles.cell(grid.transform().spacing()[0]))
                }
            }
        };
        scene.levels.iter().map(mesh).inspect(|mesh| _ = assert_sound(mesh)).collect::<Vec<_>>()
    };
    assert_eq!(Scene::names().count(), 10);
    for name in Scene::names() {
        let first = meshes(name, 0.0);
        assert_eq!(first.len() > 1, name == "vortex");
        if ["metaballs", "fluid", "vortex"].contains(&name) {
            assert_ne!(first, meshes(name, 1.0));
        }
    }
}

#[test]
fn a_panic_in_a_closure_reaches_the_caller_and_spares_the_workspace() {
    let mut workspace = quickmarch::Workspace::new();
    let extractor = Extractor::new(0).threads(3);
    let broken =
        Field::from_fn(|at| if at[2] > 0.0 { panic!("the caller's fault") } else { 1.0 }, cube(50));
    let attempt = std::panic::AssertUnwindSafe(|| extractor.count(&broken, &mut workspace).is_ok());
    assert!(std::panic::catch_unwind(attempt).is_err());
    let ball = closure("sphere(0.8)", cube(50));
    assert_sound(&extractor.count(&ball, &mut workspace).unwrap().into_mesh().unwrap());
}

#[test]
fn a_closure_with_its_gradient_gives_the_mesh_of_the_same_formula() {
    // The rows are longer than one batch, and the surface meets the border.
    let grid = Grid::new([-1.5, -0.05, -0.04], [1.5, 0.05, 0.04], 300).unwrap();
    let formula = Field::from_formula("x * x + y * z".parse().unwrap(), grid);
    let value = |[x, y, z]: [f32; 3]| x * x + y * z;
    let closure = Field::from_fn_with_gradient(value, |[x, y, z]| [x + x, z, y], grid);
    for &method in quickmarch::Method::ALL {
        for closed in [false, true] {
            let extractor = Extractor::new(1.7).method(method).closed(closed);
            let mesh = extract(&extractor, &closure);
            assert!(!mesh.is_empty());
            assert_same_bytes(&mesh, &extractor.extract(&formula).unwrap(), method.name());
        }
    }
    let differences = Extractor::new(1.7).extract(&Field::from_fn(value, grid)).unwrap();
    let exact = Extractor::new(1.7).extract(&closure).unwrap();
    assert_eq!(exact.vertices(), differences.vertices());
    assert_ne!(exact.normals(), differences.normals());
}
