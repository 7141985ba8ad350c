//! Formulas, interpreted and compiled.

use quickmarch::{
    Emit, Extractor, Field, Grid, Inside, Method, Scene, SceneContent,
    cuda::{Compiling, Gpu},
};

use crate::{checked, gpu, nvidia::counted};

/// Between them they have every operation, with poles, jumps and values that are not numbers.
const FORMULAS: [&str; 17] = [
    "1",
    "y",
    "x - t",
    "1/x - z",
    "tan(3x) - z",
    "sqrt(x) + log(y) - z",
    "min(sqrt(x), y + z)",
    "max(log(-z), x y) - 0.1",
    "exp(9x) - exp(80y) + z",
    "abs(y - 0.11) - 0.07",
    "floor(3x) / 3 + mod(y, 0.4) - z",
    "sign(x) / 4 + cbrt(y) + root(z, 5)",
    "x^y - 1.2 + z^-1 / 9",
    "atan2(y, x) + acos(z) - 2",
    "noise(3x, 3y, t) + noise(2z, x, 5y) + z / 4",
    "fbm(x, y, z, 3, 5) - sin(2z) cos(2z)",
    "(1/0) x + (0/0) floor(y) floor(z)",
];

fn field(text: &str, resolution: usize) -> Field<'static> {
    let grid = Grid::new([-1.0; 3], [1.0; 3], resolution).unwrap();
    Field::from_formula(text.parse().unwrap(), grid).with_time(0.3)
}

fn gpu_that(mode: Compiling) -> Gpu {
    let gpu = gpu();
    gpu.set_compiling(mode);
    gpu
}

fn spheres(count: usize, radius: f32) -> String {
    let mut random = fastrand::Rng::with_seed(3);
    let mut sphere = |_| {
        let [a, b, c] = [(); 3].map(|()| random.f32() * 1.8 + 0.1);
        format!("sqrt((x + 1 - {a})^2 + (y + 1 - {b})^2 + (z + 1 - {c})^2) - {radius}")
    };
    format!("min({})", Vec::from_iter((0..count).map(&mut sphere)).join(", "))
}

#[test]
#[ignore = "needs CUDA"]
fn every_operation_gives_the_cpus_mesh_both_ways() {
    for gpu in [Compiling::Never, Compiling::Always].map(gpu_that) {
        for (n, text) in FORMULAS.into_iter().enumerate() {
            let extractor = match n % 4 {
                0 => Extractor::new(0).inside(Inside::Above).closed(true),
                1 => Extractor::new(0).method(Method::Mc33),
                2 => Extractor::new(0).emit(Emit::Atomic),
                _ => Extractor::new(0),
            };
            checked(&gpu, &extractor, &field(text, 19 + n));
        }
    }
}

#[test]
#[ignore = "needs CUDA"]
fn every_scene_gives_the_cpus_mesh_when_it_is_compiled() {
    let gpu = gpu_that(Compiling::Always);
    let meshes = Scene::names().filter_map(|name| {
        let scene = Scene::new(name, 0.0).unwrap();
        let SceneContent::Formula(formula, _) = scene.content else { return None };
        let field = Field::from_formula(formula, Grid::new(scene.low, scene.high, 20).unwrap());
        Some(checked(&gpu, &Extractor::new(scene.levels[0]), &field))
    });
    assert!(meshes.filter(|mesh| !mesh.is_empty()).count() > 5);
}

#[test]
#[ignore = "needs CUDA"]
fn a_formula_too_long_to_compile_is_interpreted() {
    let terms = Vec::from_iter((1..=40).map(|seed| format!("fbm(x, y, z, 16, {seed}00)")));
    let mesh = checked(
        &gpu_that(Compiling::Always),
        &Extractor::new(0),
        &field(&(terms.join(" + ") + " + 9z + 1"), 3),
    );
    assert!(!mesh.is_empty());
}

#[test]
#[ignore = "needs the simulated driver"]
fn simulated_the_first_mesh_of_200_spheres_compiles_nothing() {
    let gpu = gpu();
    checked(&gpu, &Extractor::new(0), &field("x + y z", 8));
    let (mesh, counters) =
        counted(|| checked(&gpu, &Extractor::new(0), &field(&spheres(200, 0.1), 10)));
    assert!(!mesh.is_empty());
    assert_eq!(counters["modules_loaded"], 0);
    assert_eq!(counters["kernels"]["density_tape"]["launches"], 1);
}

#[test]
#[ignore = "needs the simulated driver"]
fn simulated_a_changed_constant_runs_the_code_that_was_compiled() {
    let shape = |a: f32, b: f32| field(&format!("sin({a} x) + y^2 * z - {b} + t"), 12);
    checked(&gpu_that(Compiling::Always), &Extractor::new(0), &shape(3.0, 0.4));
    let (mesh, counters) = counted(|| checked(&gpu(), &Extractor::new(0), &shape(0.7, 0.7)));
    assert!(!mesh.is_empty());
    assert_eq!(counters["modules_loaded"], 0);
    assert_eq!(counters["kernels"]["density_formula"]["launches"], 1);
    assert_eq!(counters["kernels"]["vertices_formula"]["launches"], 1);
}

#[test]
#[ignore = "needs the simulated driver"]
fn simulated_only_blocks_near_the_surface_are_sampled() {
    let grid =
        Grid::new([-1.0; 3], [1.0; 3], 512).unwrap().chunk([0..512, 0..512, 300..307]).unwrap();
    let points = grid.dims().iter().product::<usize>() as u64;
    let ball = Field::from_formula("sphere(0.8)".parse().unwrap(), grid);
    let (mesh, counters) =
        counted(|| checked(&gpu_that(Compiling::Always), &Extractor::new(0), &ball));
    assert!(mesh.triangles().len() > 10_000);
    // Each row of eight points is stored in a sector of its own.
    let sampled = 8 * counters["kernels"]["density_formula"]["sectors_written"].as_u64().unwrap();
    assert!((points / 100..points / 20).contains(&sampled), "{sampled} of {points}");
}
