//! Sources that take paths of their own on `gl`.

use quickmarch::{
    Backend, Buffers, Error, Extractor, Field, Grid, Kernel, Mesh, Method, Normals, Particles,
    Source, Transform, Workspace,
    gl::{Context, Tessellation},
};

use crate::{
    driver::Driver,
    field, reference,
    spy::seen,
    support::{assert_same_bytes, assert_same_surface, ball, volume},
};

#[track_caller]
fn check(extractor: &Extractor, source: &dyn Source, context: &str) -> [Mesh; 2] {
    let mesh = extractor.clone().backend(Backend::Gl).extract(source).unwrap();
    let expected = reference(extractor, source);
    assert!(!expected.is_empty(), "{context}");
    assert_same_surface(&mesh, &expected, context);
    [mesh, expected]
}

#[test]
#[ignore = "needs OpenGL"]
fn quotients_roots_and_their_special_values_have_the_bits_of_the_cpu() {
    // An odd resolution samples 0 itself.
    for formula in [
        "(x + 0.3*y) / (z + 0.1) - 0.7",
        "x / y - z / x",
        "sqrt(x*7 + y) - 1.1 - sqrt(abs(z)) / 3",
        "min(sqrt(x) - 0.5, max(log(y), 1/z + 2))",
        "1e30 * x / (1e-20 * y) - exp(99*z) + floor(3*x)",
    ] {
        let [mesh, expected] = check(&Extractor::new(0), &field(formula, 21), formula);
        assert_eq!(mesh.vertices(), expected.vertices(), "{formula}");
    }
}

#[test]
#[ignore = "needs OpenGL"]
fn positions_hold_where_one_step_of_a_float_is_more_than_the_tolerance() {
    let far = Transform::from_spacing([1.0; 3], [1e5, -3e4, 0.0]).unwrap();
    let mut random = fastrand::Rng::with_seed(1);
    let singles = volume([5000, 3, 3], |_| random.f32()).with_transform(far);
    let doubles = volume([5000, 3, 3], |_| random.f64()).with_transform(far);
    for volume in [singles, doubles] {
        check(&Extractor::new(0.3), &volume, "far from the origin");
    }
}

#[test]
#[ignore = "needs OpenGL"]
fn more_groups_than_the_scan_has_threads() {
    // A word for each row.
    let layers = volume([2, 400, 400], |[i, j, k]| u8::from((i + j * j / 50 + k) % 97 == 0));
    let [mesh, expected] = check(&Extractor::new(0.5), &layers, "625 groups");
    assert_eq!(mesh.vertices(), expected.vertices());
}

#[test]
#[ignore = "needs OpenGL"]
fn loops_that_the_driver_cuts_short_never_give_a_wrong_mesh() {
    // Too many for the loop that samples, and then only for those of a vertex together.
    for count in [70_000, 30_000] {
        let heap =
            Particles::new(vec![[0.0; 3]; count]).radius(1.0).kernel(Kernel::Metaball).cell(150.0);
        let extractor = Extractor::new(heap.level());
        match extractor.clone().backend(Backend::Gl).extract(&heap) {
            Err(Error::Unavailable(why)) => assert!(why.contains("use the cpu back end"), "{why}"),
            mesh => assert_same_surface(&mesh.unwrap(), &reference(&extractor, &heap), "a heap"),
        }
    }
}

#[test]
#[ignore = "needs OpenGL"]
fn a_closure_and_a_formula_that_is_too_long_are_refused() {
    let gl = Context::headless().unwrap();
    let grid = Grid::new([-1.0; 3], [1.0; 3], 8).unwrap();
    let error = gl.extract(&Extractor::new(0), &Field::from_fn(|[x, _, _]| x, grid)).unwrap_err();
    assert!(matches!(&error, Error::Invalid(why) if why.contains("gl needs a formula")), "{error}");

    let terms: Vec<_> = (1..200).map(|n| format!("noise(x + {n}, y, z)")).collect();
    let error = gl.extract(&Extractor::new(0), &field(&terms.join("+"), 8)).unwrap_err();
    assert!(matches!(&error, Error::Unavailable(why) if why.contains("too long")), "{error}");
}

#[test]
#[ignore = "needs OpenGL"]
fn the_hosts_buffers_are_filled_too() {
    let volume = ball(10, 4.0);
    let extractor = Extractor::new(0).backend(Backend::Gl);
    let [expected, _] = check(&extractor, &volume, "a ball");
    let mut positions = vec![[0.0; 3]; expected.vertices().len()];
    let mut normals = positions.clone();
    let mut triangles = vec![[0; 3]; expected.triangles().len()];
    let buffers = Buffers::separate(&mut positions, Some(&mut normals)).triangles(&mut triangles);
    extractor.extract_into(&volume, &mut Workspace::new(), buffers).unwrap();
    let mesh = Mesh::new(positions, triangles).unwrap().with_normals(normals).unwrap();
    assert_same_bytes(&mesh, &expected, "extract_into");
}

#[test]
#[ignore = "needs OpenGL"]
fn a_changed_constant_compiles_nothing_and_gives_the_bits_of_the_cpu() {
    let driver = Driver::start();
    let gl = driver.watched(None);
    let buffers = driver.buffers(30_000, true, 10_000);
    let programs_after = |formula: &str| {
        let field = field(formula, 9);
        let extractor = Extractor::new(0);
        let mesh = gl.extract(&extractor, &field).unwrap();
        assert!(!mesh.is_empty(), "{formula}");
        assert_same_bytes(&mesh, &reference(&extractor, &field), formula);
        let extractor = extractor.method(Method::Mt6);
        // SAFETY: the buffers are the test's, and nothing else uses them.
        let size = unsafe { gl.tessellate_into(&extractor, &field, Tessellation::Object, buffers) };
        assert_eq!(size.unwrap().triangles, reference(&extractor, &field).triangles().len());
        seen().programs
    };
    let programs = programs_after("sphere(0.61) + 0.1 * x / (y + 3.5)");
    for edited in ["sphere(0.8) + 0.1 * x / (y + 3.5)", "sphere(0.7) + 0.7 * x / (y + 2 * pi)"] {
        assert_eq!(programs_after(edited), programs, "{edited}");
    }
}

#[test]
#[ignore = "needs OpenGL"]
fn a_formula_may_have_more_constants_than_a_uniform_block() {
    let sums: Vec<_> = (0..42).map(|n| format!("(x + {n}e-3{})", " + 1e-4".repeat(100))).collect();
    let plane = field(&sums.join(" + "), 4);
    let [mesh, expected] =
        check(&Extractor::new(0).normals(Normals::None), &plane, "many constants");
    assert_eq!(mesh.vertices(), expected.vertices());
}
