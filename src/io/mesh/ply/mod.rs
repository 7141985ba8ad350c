//! PLY: tables of numbers under a text header. Written in binary; read in every form.
//!
//! `header` and `values` know nothing of meshes; `read` gives some of the tables their meaning.

pub(in crate::io) mod header;
mod read;
pub(in crate::io) mod values;

pub(in crate::io) use read::{read, recognises};

use super::{
    Named, all_have_normals,
    fault::Fault,
    plan::{Plan, record},
    total_triangles, total_vertices,
};

pub(super) fn plan<'a>(meshes: &[Named<'a>]) -> Result<Plan<'a>, Fault> {
    let (vertices, triangles) = (total_vertices(meshes)?, total_triangles(meshes));
    let with_normals = all_have_normals(meshes);
    let columns = &["x", "y", "z", "nx", "ny", "nz"][..if with_normals { 6 } else { 3 }];
    let columns: String = columns.iter().map(|name| format!("property float {name}\n")).collect();
    // Every reader knows `int`.
    let index = if i32::try_from(vertices).is_ok() { "int" } else { "uint" };

    let mut plan = Plan::new();
    plan.bytes(format!(
        "ply\nformat binary_little_endian 1.0\ncomment Written by quickmarch\n\
         element vertex {vertices}\n{columns}\
         element face {triangles}\nproperty list uchar {index} vertex_indices\nend_header\n"
    ));
    for &(_, mesh) in meshes {
        let vertices = mesh.vertices();
        match mesh.normals().filter(|_| with_normals) {
            Some(normals) => {
                plan.records::<24>(vertices.len(), |n| record(0, &[vertices[n], normals[n]]));
            }
            None => plan.words(vertices),
        }
    }
    let mut first = 0;
    for &(_, mesh) in meshes {
        let triangles = mesh.triangles();
        plan.records::<13>(triangles.len(), move |n| {
            let mut face = record(1, &triangles[n].map(|index| first + index));
            face[0] = 3;
            face
        });
        first += mesh.vertices.len() as u32;
    }
    Ok(plan)
}
