//! Vertex normals from the triangles alone.

use crate::{Mesh, Result, grid::cross, memory, workers};

/// Triangles are looked for in runs of this many.
const RUN: usize = 4096;

/// The unit sum of the area vectors of the triangles around each vertex, added in the triangles'
/// order on any thread count. `cell` is about the length of an edge, and keeps areas within `f32`.
pub(crate) fn face_normals(mesh: &Mesh, cell: f64, threads: usize) -> Result<Vec<[f32; 3]>> {
    let count = mesh.vertices.len();
    let mut normals = memory::reserve(count, "a normal for each vertex")?;
    normals.resize(count, [0.0f32; 3]);
    let threads = workers::count(threads, mesh.triangles.len() / (4 * RUN));

    // Neighbouring triangles have neighbouring vertices, so a share of the vertices meets few runs.
    let mut reaches = vec![(0, 0); mesh.triangles.len().div_ceil(RUN)];
    workers::share(threads, mesh.triangles.chunks(RUN).zip(&mut reaches), |runs| {
        for (run, reach) in runs {
            let widen = |(low, high): (u32, u32), &index: &u32| (low.min(index), high.max(index));
            *reach = run.as_flattened().iter().fold((u32::MAX, 0), widen);
        }
    });

    // A power of two, so that it changes no rounding.
    let scale = f64::from_bits((1.0 / (cell * cell)).to_bits() & f64::INFINITY.to_bits());
    let share = count.div_ceil(threads).max(1);
    workers::share(threads, (0..).step_by(share).zip(normals.chunks_mut(share)), |shares| {
        for (first, sums) in shares {
            let mine = first..first + sums.len();
            let triangles = || {
                let runs = mesh.triangles.chunks(RUN).zip(&reaches);
                runs.filter(|(_, reach)| (reach.0 as usize) < mine.end && reach.1 as usize >= first)
                    .flat_map(|(run, _)| run)
            };
            let visit = |sums: &mut [[f32; 3]], change: fn(&mut [f32; 3], [f32; 3])| {
                triangles().for_each(|triangle| {
                    let area = area_vector(mesh, triangle, scale);
                    for &index in triangle {
                        if let Some(sum) = sums.get_mut((index as usize).wrapping_sub(first)) {
                            change(sum, area);
                        }
                    }
                });
            };
            visit(sums, |sum, area| *sum = [sum[0] + area[0], sum[1] + area[1], sum[2] + area[2]]);
            // Where the areas cancel, the first triangle decides.
            if sums.contains(&[0.0; 3]) {
                visit(sums, |sum, area| *sum = if *sum == [0.0; 3] { area } else { *sum });
            }
            sums.iter_mut().for_each(|sum| *sum = unit(*sum));
        }
    });
    Ok(normals)
}

#[inline]
fn area_vector(mesh: &Mesh, triangle: &[u32; 3], scale: f64) -> [f32; 3] {
    let [a, b, c] = triangle.map(|index| mesh.vertices[index as usize]);
    let side = |to: [f32; 3]| [0, 1, 2].map(|n| f64::from(to[n] - a[n]));
    cross(side(b), side(c)).map(|part| (part * scale) as f32)
}

/// A vertex whose triangles have all collapsed, far from the origin, gets the z axis.
fn unit(vector: [f32; 3]) -> [f32; 3] {
    let wide = vector.map(f64::from);
    let scale = 1.0 / crate::grid::dot(wide, wide).sqrt();
    if scale.is_normal() { wide.map(|part| (part * scale) as f32) } else { [0.0, 0.0, 1.0] }
}
