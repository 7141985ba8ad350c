//! A driver with low limits gets the same mesh, in slabs and in several dispatches.

use quickmarch::{Emit, Error, Extractor, Kernel, Method, Normals, Particles, Source, gl::Context};

use crate::{
    assert_same_soup,
    driver::Driver,
    field, reference, spray,
    spy::seen,
    support::{assert_same_surface, ball, random::with_case, volume},
};

/// Tells whether it took slabs.
fn check(gl: &Context, extractor: &Extractor, ours: &dyn Source, source: &dyn Source) -> bool {
    let context = format!("{extractor:?}");
    let before = seen().reads;
    let mesh = gl.extract(extractor, ours).expect(&context);
    let reads = seen().reads - before;
    assert_same_surface(&mesh, &reference(extractor, source), &context);
    let atomic = extractor.clone().emit(Emit::Atomic);
    assert_same_soup(
        &gl.extract(&atomic, ours).expect(&context),
        &reference(&atomic, source),
        &context,
    );
    reads > 5
}

#[test]
#[ignore = "needs OpenGL"]
fn volumes_of_every_type_and_layout_go_in_slabs() {
    const BLOCK: i64 = 40_000;
    let driver = Driver::start();
    let gl = driver.watched(Some([BLOCK, 3]));
    let mut in_slabs = 0;
    for seed in (0..12).flat_map(|first| (0..6).map(move |n| first + 12 * n)) {
        with_case(seed, [[15, 16, 17], [35, 7, 7]][seed as usize / 12 % 2], |case| {
            let uploaded = gl.upload(&case.volume).unwrap();
            let ours = [&case.volume as &dyn Source, &uploaded][seed as usize / 24 % 2];
            in_slabs += u32::from(check(&gl, &case.extractor, ours, &case.volume));
        });
    }
    assert!(in_slabs > 15, "only {in_slabs} volumes took slabs");
    assert!(seen().largest_block <= BLOCK && seen().most_groups == 3, "{:?}", seen());
}

#[test]
#[ignore = "needs OpenGL"]
fn the_patches_of_mc33_go_in_slabs() {
    // The table of the patches takes half of it.
    const BLOCK: i64 = 100_000;
    let driver = Driver::start();
    let gl = driver.watched(Some([BLOCK, 2]));
    let check = |extractor: Extractor, source: &dyn Source| {
        let context = format!("{extractor:?}");
        let extractor = extractor.method(Method::Mc33);
        let before = seen().reads;
        let mesh = gl.extract(&extractor, source).expect(&context);
        assert!(seen().reads - before > 5, "{context} took no slabs");
        assert_same_surface(&mesh, &reference(&extractor, source), &context);
        let cubes = reference(&extractor.method(Method::Cubes), source);
        assert_ne!(mesh.triangles().len(), cubes.triangles().len(), "{context} has no patches");
    };
    let mut random = fastrand::Rng::with_seed(1);
    let noise = volume([35, 9, 40], |_| if random.u8(..30) == 0 { f32::NAN } else { random.f32() });
    let mask = volume([35, 9, 40], |[i, j, k]| (i + j * k) % 23 != 0);
    check(Extractor::new(0.5), &noise);
    check(Extractor::new(0.5).closed(true).mask(mask).normals(Normals::Face), &noise);
    check(Extractor::new(0).closed(true), &field("sin(17*x*y) + sin(23*y*z + 9*x)", 24));
    // Nine clumps, which are parts of their own.
    let mut near = |centre: f32| centre + 8.0 * random.f32();
    let clumps = (0..450).map(|n| [near(4.0), near(4.0), near(4.0 + 64.0 * (n % 9) as f32)]);
    let clumps = Particles::new(clumps.collect::<Vec<_>>()).radius(0.7).cell(1.0);
    let clumps = clumps.kernel(Kernel::Compact);
    check(Extractor::new(clumps.level()), &clumps);
    assert!(seen().largest_block <= BLOCK, "{:?}", seen());
}

#[test]
#[ignore = "needs OpenGL"]
fn an_uploaded_volume_that_is_larger_than_a_block_goes_in_windows() {
    let driver = Driver::start();
    let gl = driver.watched(Some([8_000, 2]));
    let wave = |[i, j, k]: [usize; 3]| (i + j + k * k / 9) as u8 / 8 % 2;
    let bytes = volume([7, 5, 700], wave);
    let mask = volume([7, 5, 700], |[i, j, k]| (i + j * k) % 23 != 0);
    for extractor in [Extractor::new(0.5), Extractor::new(0.5).closed(true).mask(mask)] {
        let mesh = gl.extract(&extractor, &gl.upload(&bytes).unwrap()).unwrap();
        assert_same_surface(&mesh, &reference(&extractor, &bytes), "windows");
    }
    assert!(seen().largest_block <= 8_000, "{:?}", seen());
}

#[test]
#[ignore = "needs OpenGL"]
fn formulas_and_particles_go_in_slabs() {
    const BLOCK: i64 = 150_000;
    let driver = Driver::start();
    let gl = driver.watched(Some([BLOCK, 7]));
    let waves = field("sin(5*x) + y*z*4", 50);
    for normals in [Normals::Gradient, Normals::Face] {
        assert!(check(&gl, &Extractor::new(0).closed(true).normals(normals), &waves, &waves));
    }
    let column = (0..90).map(|n| [6.0, 6.0 + (n % 2) as f32, 1.3 * n as f32]);
    for particles in [
        Particles::new(column.collect::<Vec<_>>()).radius(1.0),
        spray(Kernel::Compact, 90, 300.0),
        spray(Kernel::Metaball, 60, 25.0).cell(0.4),
    ] {
        assert!(check(&gl, &Extractor::new(particles.level()), &particles, &particles));
    }
    assert!(seen().largest_block <= BLOCK && seen().most_groups == 7, "{:?}", seen());
}

#[test]
#[ignore = "needs OpenGL"]
fn what_cannot_be_cut_small_enough_is_an_error_and_the_next_call_works() {
    let driver = Driver::start();
    let gl = driver.watched(Some([4096, 100]));
    let board = volume([20, 20, 3], |[i, j, k]| (i + j + k) % 2 == 0);
    for (source, words) in [
        (&ball(40, 9.0) as &dyn Source, "the thinnest slab"),
        (&board, "the mesh of one slice"),
        (&spray(Kernel::Sph, 500, 9.0), "the list of particles"),
    ] {
        let error = gl.extract(&Extractor::new(0.5), source).unwrap_err();
        assert!(matches!(error, Error::OutOfMemory { .. }), "{error}");
        assert!(
            [words, "at most 4.0 KiB"].iter().all(|part| error.to_string().contains(part)),
            "{error}"
        );
        assert!(!gl.extract(&Extractor::new(0), &ball(6, 2.0)).unwrap().is_empty());
    }
}
