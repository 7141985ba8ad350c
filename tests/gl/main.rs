//! What only the `gl` back end promises. These need OpenGL 4.3, so they run with `--ignored`.
//!
//! `QUICKMARCH_TEST_GL=1` makes `tests/meshing` check the mesh itself on `gl`.

mod buffers;
mod contexts;
mod driver;
mod limits;
mod sources;
mod spy;
#[path = "../support/mod.rs"]
mod support;
mod tessellation;
mod watchdog;

use quickmarch::{Backend, Extractor, Field, Grid, Kernel, Mesh, Particles, Source};

fn reference(extractor: &Extractor, source: &dyn Source) -> Mesh {
    extractor.clone().backend(Backend::Reference).extract(source).unwrap()
}

fn field(formula: &str, resolution: usize) -> Field<'static> {
    let grid = Grid::new([-1.0; 3], [1.0; 3], resolution).unwrap();
    Field::from_formula(formula.parse().unwrap(), grid)
}

/// Particles scattered in a cube.
fn spray(kernel: Kernel, count: usize, size: f32) -> Particles<'static> {
    let mut random = fastrand::Rng::with_seed(7);
    let positions = (0..count).map(|_| [(); 3].map(|()| size * (random.f32() - 0.5)));
    Particles::new(positions.collect::<Vec<_>>()).radius(1.0).kernel(kernel).cell(0.75)
}

/// Two meshes have the same triangles, in any order.
#[track_caller]
fn assert_same_soup(mesh: &Mesh, expected: &Mesh, context: &str) {
    let sorted = |mesh: &Mesh| {
        let soup = support::soup(mesh);
        let vectors =
            |n: usize| soup.as_flattened().iter().map(|at| at[n].map(f32::from_bits)).collect();
        let triangles = (0..soup.len() as u32).map(|n| [3 * n, 3 * n + 1, 3 * n + 2]).collect();
        Mesh::new(vectors(0), triangles).unwrap().with_normals(vectors(1)).unwrap()
    };
    assert_eq!(mesh.vertices().len(), 3 * mesh.triangles().len(), "{context}");
    support::assert_same_surface(&sorted(mesh), &sorted(expected), context);
}
