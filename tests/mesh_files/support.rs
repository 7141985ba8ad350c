//! Meshes and helpers that the tests share.

use std::f64::consts::TAU;

use quickmarch::Mesh;

pub const CORNERS: [[f32; 3]; 4] =
    [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 3.0]];
pub const FACES: [[u32; 3]; 4] = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]];

/// Its volume is 1.
pub fn tetrahedron() -> Mesh {
    Mesh::new(CORNERS.into(), FACES.into()).unwrap()
}

/// Radii 3 and 1, with normals: `n²` vertices and twice as many triangles.
pub fn torus(n: u32) -> Mesh {
    let (mut vertices, mut normals, mut triangles) = (vec![], vec![], vec![]);
    for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
        let [u, v] = [i, j].map(|step| TAU * f64::from(step) / f64::from(n));
        let reach = 3.0 + v.cos();
        vertices.push([reach * u.cos(), reach * u.sin(), v.sin()].map(|x| x as f32));
        normals.push([v.cos() * u.cos(), v.cos() * u.sin(), v.sin()].map(|x| x as f32));
        let at = |di, dj| (i + di) % n * n + (j + dj) % n;
        triangles.extend([[at(0, 0), at(1, 0), at(1, 1)], [at(0, 0), at(1, 1), at(0, 1)]]);
    }
    Mesh::new(vertices, triangles).unwrap().with_normals(normals).unwrap()
}

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}
