//! A small software renderer, which draws a mesh for a notebook without a display or OpenGL.

use pyo3::prelude::*;
use quickmarch::{Mesh, interrupt, memory};

use crate::{arrays::MeshArrays, blocks::Block, threads::run};

/// The picture's right, down and towards-the-eye directions, in the world. The eye is in front of
/// the mesh, to its right and above it.
const VIEW: [[f32; 3]; 3] = [[0.866, 0.5, 0.0], [0.211, -0.366, -0.906], [0.453, -0.785, 0.423]];
const LIGHT: [f32; 3] = [-0.36, -0.48, 0.8];
/// The colours of the outside, and of the inside where an open surface shows it.
const COLORS: [[f32; 3]; 2] = [[226.0, 196.0, 150.0], [130.0, 160.0, 200.0]];

fn dot(a: [f32; 3], b: [f32; 3]) -> f32 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// RGBA pixels, `side` by `side`.
#[pyfunction]
pub fn picture(py: Python<'_>, arrays: MeshArrays, side: u16) -> PyResult<Block> {
    run(py, || Block::of_vec(draw(&arrays.to_mesh()?, side.into())?))
}

fn draw(mesh: &Mesh, side: usize) -> quickmarch::Result<Vec<[u8; 4]>> {
    const WHAT: &str = "drawing the mesh";
    let points = mesh.vertices().iter().map(|&at| VIEW.map(|way| dot(way, at)));
    let mut points = memory::collected(points, WHAT)?;
    let [low, high] = [f32::min, f32::max].map(|pick| {
        [0, 1, 2].map(|n| {
            interrupt::chunks(&points).flatten().map(|at| at[n]).reduce(pick).unwrap_or(0.0)
        })
    });
    let scale = 0.94 * side as f32 / (high[0] - low[0]).max(high[1] - low[1]);
    for at in &mut points {
        *at = [0, 1, 2].map(|n| (at[n] - low[n].midpoint(high[n])) * scale + side as f32 / 2.0);
    }
    let mut pixels = memory::filled(side * side, [0; 4], WHAT)?;
    let mut depths = memory::filled(side * side, f32::MIN, WHAT)?;
    for corners in mesh.triangles() {
        interrupt::checkpoint();
        let all @ [a, b, c] = corners.map(|n| points[n as usize]);
        let [u, v] = [b, c].map(|to| [0, 1, 2].map(|n| to[n] - a[n]));
        // The picture's axes are left-handed, so this points outwards.
        let face =
            [0, 1, 2].map(|n| v[(n + 1) % 3] * u[(n + 2) % 3] - v[(n + 2) % 3] * u[(n + 1) % 3]);
        let span = |n: usize| {
            (a[n].min(b[n]).min(c[n])).ceil() as usize
                ..((a[n].max(b[n]).max(c[n]) + 1.0) as usize).min(side)
        };
        for (x, y) in span(1).flat_map(|y| span(0).map(move |x| (x, y))) {
            let opposite = |p: [f32; 3], q: [f32; 3]| {
                ((q[0] - x as f32) * (p[1] - y as f32) - (p[0] - x as f32) * (q[1] - y as f32))
                    / face[2]
            };
            let shares = [opposite(b, c), opposite(c, a), opposite(a, b)];
            let depth = dot(shares, all.map(|at| at[2]));
            if shares.iter().all(|&share| share >= -1e-4) && depth > depths[y * side + x] {
                let normal = mesh.normals().map_or(face, |normals| {
                    VIEW.map(|way| dot(shares, corners.map(|n| dot(way, normals[n as usize]))))
                });
                let lit =
                    (dot(normal, LIGHT) / dot(normal, normal).sqrt() * face[2].signum()).max(0.0);
                let [red, green, blue] = COLORS[usize::from(face[2] < 0.0)]
                    .map(|part| (part * (0.3 + 0.75 * lit)) as u8);
                depths[y * side + x] = depth;
                pixels[y * side + x] = [red, green, blue, 255];
            }
        }
    }
    Ok(pixels)
}
