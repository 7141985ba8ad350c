//! What only the `cuda` back end promises. These need a driver, so they run with `--ignored`.
//! Those in a module or with a name that starts with `simulated` need the simulator's.
//!
//! `QUICKMARCH_TEST_CUDA=1` makes `tests/meshing` check the mesh itself on `cuda`.

mod atomic;
mod contexts;
mod device;
#[cfg(feature = "gl")]
#[path = "../gl/driver.rs"]
#[allow(dead_code, unused_imports, reason = "the tests of gl use the rest")]
mod driver;
mod formulas;
mod nvidia;
mod shapes;
#[cfg(feature = "gl")]
mod shared;
mod simulated_failures;
mod slabs;
#[path = "../support/mod.rs"]
mod support;
mod uploads;

use quickmarch::{
    Backend, Extractor, Field, Grid, Kernel, Mesh, Particles, Source, Volume, cuda::Gpu,
};

fn gpu() -> Gpu {
    Gpu::open(0).unwrap()
}

fn on_cpu(extractor: &Extractor, source: &dyn Source) -> Mesh {
    extractor.clone().backend(Backend::Cpu).extract(source).unwrap()
}

/// The GPU's mesh, once it has the CPU's bytes; or its triangles, if they are unindexed.
#[track_caller]
fn checked(gpu: &Gpu, extractor: &Extractor, source: &dyn Source) -> Mesh {
    let mesh = extractor.clone().gpu(gpu).extract(source).unwrap();
    assert_same(&mesh, &on_cpu(extractor, source), &format!("{extractor:?}"));
    mesh
}

#[track_caller]
fn assert_same(mesh: &Mesh, expected: &Mesh, context: &str) {
    let in_order = expected.triangles().as_flattened().iter().copied();
    if in_order.eq(0..expected.vertices().len() as u32) {
        assert_eq!(mesh.triangles(), expected.triangles(), "{context}");
        assert_eq!(format!("{mesh:?}"), format!("{expected:?}"), "{context}");
        assert!(support::soup(mesh) == support::soup(expected), "{context}");
    } else {
        support::assert_same_bytes(mesh, expected, context);
    }
}

fn checkerboard(side: usize) -> Volume<'static> {
    support::volume([side; 3], |[i, j, k]| ((i + j + k) % 2) as u8)
}

/// Each kind of field, with a surface at 0.5.
fn fields() -> Vec<Box<dyn Source>> {
    let grid = Grid::new([-1.0; 3], [1.0; 3], 24).unwrap();
    let mut random = fastrand::Rng::with_seed(7);
    let mut spray = |count: usize, size: f32| {
        let positions = (0..count).map(|_| [(); 3].map(|()| size * random.f32()));
        Particles::new(positions.collect::<Vec<_>>()).radius(1.0).cell(0.75)
    };
    vec![
        Box::new(Field::from_formula("sin(5x) + cos(4y) * z".parse().unwrap(), grid)),
        Box::new(spray(30, 14.0).kernel(Kernel::Sph)),
        Box::new(spray(6, 400.0).kernel(Kernel::Sph)),
        Box::new(spray(5, 9.0).kernel(Kernel::Metaball)),
        Box::new(spray(40, 9.0).kernel(Kernel::Metaball)),
    ]
}
