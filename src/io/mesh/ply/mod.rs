//! PLY: tables of numbers under a text header. Written in binary; read in every form.
//!
//! `header` and `values` know nothing of meshes; `read` gives some of the tables their meaning.

pub(in crate::io) mod header;
mod read;
pub(in crate::io) mod values;

pub(super) use read::read;
pub(in crate::io) use read::recognises;

use super::{
    Object, Target, all_have_normals,
    encoder::{Encoder, ItemKind, MeshPart, record},
    fault::Fault,
    sides::{LabelType, Sides},
    total_triangles, total_vertices,
};

pub(super) fn encoder<'a>(objects: &[Object<'a>], _: Target<'_>) -> Result<Encoder<'a>, Fault> {
    let vertices = total_vertices(objects)?;
    let triangles = total_triangles(objects);
    let with_normals = all_have_normals(objects);
    let columns = &["x", "y", "z", "nx", "ny", "nz"][..if with_normals { 6 } else { 3 }];
    let mut columns: String =
        columns.iter().map(|name| format!("property float {name}\n")).collect();
    let has_colors = objects.iter().any(Object::is_colored);
    let has_values = objects.iter().any(|object| object.values.is_some());
    if has_colors {
        columns += "property uchar red\nproperty uchar green\nproperty uchar blue\n";
    }
    if has_values {
        columns += "property float value\n";
    }
    // Every reader knows `int`.
    let index = if i32::try_from(vertices).is_ok() { "int" } else { "uint" };
    let sides = Sides::of(objects, &[LabelType::Int32, LabelType::Float64])?;
    let labels = sides.map_or(String::new(), |sides| {
        let kind = if sides.kind == LabelType::Int32 { "int" } else { "double" };
        format!("property {kind} label_inside\nproperty {kind} label_outside\n")
    });

    let mut encoder = Encoder::new();
    encoder.bytes(format!(
        "ply\nformat binary_little_endian 1.0\ncomment Written by quickmarch\n\
         element vertex {vertices}\n{columns}\
         element face {triangles}\nproperty list uchar {index} vertex_indices\n{labels}end_header\n"
    ));
    for &object in objects {
        encoder.array(object, ItemKind::Vertex, move |encoder, part| {
            let MeshPart { object, first, vertices, normals, .. } = part;
            if has_colors || has_values {
                encoder.lines(
                    vertices.len(),
                    31,
                    |n| n,
                    move |&n, row| {
                        row.put(&record::<12>(0, &vertices[n]));
                        if with_normals {
                            row.put(&record::<12>(0, &normals[n]));
                        }
                        if has_colors {
                            row.put(&object.color_of(first + n));
                        }
                        if has_values {
                            row.put(&object.value(first + n).to_le_bytes());
                        }
                    },
                );
            } else if with_normals {
                encoder.records::<24>(vertices.len(), |n| record(0, &[vertices[n], normals[n]]));
            } else {
                encoder.words(vertices);
            }
        });
    }
    if let Some(sides) = sides {
        sides.encode(&mut encoder, face);
        return Ok(encoder);
    }
    let mut first = 0;
    for &object in objects {
        encoder.array(object, ItemKind::Triangle, move |encoder, MeshPart { triangles, .. }| {
            encoder
                .records(triangles.len(), move |n| face(triangles[n].map(|index| first + index)));
        });
        first += object.size().vertices as u32;
    }
    Ok(encoder)
}

#[inline(always)]
fn face(corners: [u32; 3]) -> [u8; 13] {
    let mut face = record(1, &corners);
    face[0] = 3;
    face
}
