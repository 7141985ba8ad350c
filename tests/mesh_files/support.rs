//! Meshes and helpers that the tests share.

use std::{f64::consts::TAU, io::Write};

use quickmarch::{Error, Mesh, io};

pub const CORNERS: [[f32; 3]; 4] =
    [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 2.0, 0.0], [0.0, 0.0, 3.0]];
pub const FACES: [[u32; 3]; 4] = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [2, 0, 3]];

/// Its volume is 1.
pub fn tetrahedron() -> Mesh {
    Mesh::new(CORNERS.into(), FACES.into()).unwrap()
}

/// Radii 3 and 1, with normals: `n²` vertices and twice as many triangles.
pub fn torus(n: u32) -> Mesh {
    let mut vertices = vec![];
    let mut normals = vec![];
    let mut triangles = vec![];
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

pub const EXTENSIONS: [&str; 6] = ["ply", "stl", "obj", "glb", "3mf", "vtp"];

/// The tetrahedron, with two of its coordinates spelled as fractions.
pub const OBJ: &str =
    "v 0 0 0\nv 1.0 0 0\nv 0 0.2e1 0\nv 0 0 3\nf 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n";
pub const PLY: &str = "ply\nformat ascii 1.0\nelement vertex 4\nproperty float x\nproperty float y\n\
    property float z\nelement face 4\nproperty list uchar int vertex_indices\nend_header\n\
    0 0 0\n1.0 0 0\n0 0.2e1 0\n0 0 3\n3 0 2 1\n3 0 1 3\n3 1 2 3\n3 2 0 3\n";

pub fn text_stl(mesh: &Mesh) -> String {
    let facets = corners(mesh).into_iter().map(|triangle| {
        let lines = triangle.map(|[x, y, z]| format!("vertex {x:?} {y:?} {z:?}\n")).concat();
        format!("facet normal 0 0 0\nouter loop\n{lines}endloop\nendfacet\n")
    });
    format!("solid a name\n{}endsolid a name\n", facets.collect::<String>())
}

/// The positions of each triangle: what every format keeps.
pub fn corners(mesh: &Mesh) -> Vec<[[f32; 3]; 3]> {
    mesh.triangles().iter().map(|triangle| triangle.map(|n| mesh.vertices()[n as usize])).collect()
}

pub fn written(extension: &str, meshes: &[(&str, &Mesh)]) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out").with_extension(extension);
    io::write_meshes(&path, meshes).unwrap();
    std::fs::read(path).unwrap()
}

pub fn try_read(extension: &str, bytes: impl AsRef<[u8]>) -> Result<Mesh, Error> {
    let mut file = tempfile::Builder::new().suffix(&format!(".{extension}")).tempfile().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    io::read_mesh(&file)
}

#[track_caller]
pub fn read(extension: &str, bytes: impl AsRef<[u8]>) -> Mesh {
    try_read(extension, bytes).unwrap()
}

/// Checks that a file is refused, for a reason that holds `words`.
#[track_caller]
pub fn refused(extension: &str, bytes: impl AsRef<[u8]>, words: &str) {
    match try_read(extension, bytes) {
        Err(Error::Format { reason, .. }) => assert!(reason.contains(words), "{reason}"),
        other => panic!("expected '{words}', got {other:?}"),
    }
}

/// Replaces the first `old`, which must be there.
#[track_caller]
pub fn edit(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "{old}");
    text.replacen(old, new, 1)
}
