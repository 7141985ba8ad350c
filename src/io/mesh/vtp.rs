//! VTP: VTK's XML file of polygons. Written as one piece, with its arrays appended as they are.

use super::{
    Object, Target, all_have_normals,
    builder::{Builder, push},
    encoder::{Encoder, ItemKind, MeshPart, record},
    fault::Fault,
    sides::{LabelType, Sides},
    total_triangles, total_vertices,
};
use crate::io::{
    text::quote,
    vtk_xml::{self, File},
};

pub(super) fn encoder<'a>(objects: &[Object<'a>], _: Target<'_>) -> Result<Encoder<'a>, Fault> {
    let vertices = u64::from(total_vertices(objects)?);
    let triangles = total_triangles(objects);
    let has_normals = all_have_normals(objects);
    let has_values = objects.iter().any(|object| object.values.is_some());
    // Where there are values, a viewer colours by them.
    let has_colors = !has_values && objects.iter().any(Object::is_colored);
    let is_long = i32::try_from(vertices.max(3 * triangles)).is_err();
    let (index, index_size) = if is_long { ("Int64", 8) } else { ("Int32", 4) };

    let mut sizes = Vec::new();
    let mut offset = 0;
    let mut array = |is_there: bool, name: &str, kind: &str, components: u64, bytes: u64| {
        let tag = format!(
            "<DataArray type=\"{kind}\" Name=\"{name}\" NumberOfComponents=\"{components}\" \
             format=\"appended\" offset=\"{offset}\"/>\n"
        );
        if !is_there {
            return String::new();
        }
        sizes.push(bytes);
        offset += 8 + bytes;
        tag
    };
    let points = array(true, "Points", "Float32", 3, 12 * vertices);
    let data = array(has_normals, "Normals", "Float32", 3, 12 * vertices)
        + &array(has_values, "value", "Float32", 1, 4 * vertices)
        + &array(has_colors, "RGB", "UInt8", 3, 3 * vertices);
    let polygons = array(true, "connectivity", index, 1, 3 * index_size * triangles)
        + &array(true, "offsets", index, 1, index_size * triangles);
    // The name is that of vtkSurfaceNets3D.
    let kinds = [LabelType::Int32, LabelType::Int64, LabelType::UInt64, LabelType::Float64];
    let sides = Sides::of(objects, &kinds)?;
    let cells = sides.map_or(String::new(), |Sides { kind, .. }| {
        let bytes = 2 * kind.size() as u64 * triangles;
        let labels = array(true, "BoundaryLabels", kind.vtk_name(), 2, bytes);
        format!("<CellData>\n{labels}</CellData>\n")
    });
    let roles = [
        (has_normals, " Normals=\"Normals\""),
        (has_values, " Scalars=\"value\""),
        (has_colors, " Scalars=\"RGB\""),
    ];
    let roles: String = roles.iter().filter(|role| role.0).map(|role| role.1).collect();

    let mut encoder = Encoder::new();
    encoder.bytes(format!(
        "<?xml version=\"1.0\"?>\n\
         <VTKFile type=\"PolyData\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n\
         <PolyData>\n<Piece NumberOfPoints=\"{vertices}\" NumberOfPolys=\"{triangles}\">\n\
         <Points>\n{points}</Points>\n<PointData{roles}>\n{data}</PointData>\n{cells}<Polys>\n{polygons}</Polys>\n\
         </Piece>\n</PolyData>\n<AppendedData encoding=\"raw\">\n_"
    ));
    let mut sizes = sizes.into_iter();
    let mut add = |is_there: bool, part: &mut dyn FnMut(&mut Encoder<'a>, Object<'a>)| {
        if let Some(bytes) = is_there.then(|| sizes.next()).flatten() {
            encoder.bytes(bytes.to_le_bytes());
            objects.iter().for_each(|&object| part(&mut encoder, object));
        }
    };
    add(true, &mut |encoder, object| {
        encoder.array(object, ItemKind::Position, |encoder, part| encoder.words(part.vertices));
    });
    add(has_normals, &mut |encoder, object| {
        encoder.array(object, ItemKind::Normal, |encoder, part| encoder.words(part.normals));
    });
    add(has_values, &mut |encoder, object| {
        encoder.records(object.size().vertices, move |n| object.value(n).to_le_bytes())
    });
    add(has_colors, &mut |encoder, object| {
        encoder.records(object.size().vertices, move |n| object.color_of(n))
    });
    let mut first = 0;
    let mut done = 0;
    add(true, &mut |encoder, object| {
        encoder.array(object, ItemKind::Triangle, move |encoder, MeshPart { triangles, .. }| {
            let corners = move |n: usize| triangles[n].map(|index| first + index);
            match is_long {
                true => encoder.records::<24>(triangles.len(), move |n| {
                    record(0, &corners(n).map(|index| [index, 0]))
                }),
                false => encoder.records::<12>(triangles.len(), move |n| record(0, &corners(n))),
            }
        });
        first += object.size().vertices as u32;
    });
    add(true, &mut |encoder, object| {
        let count = object.size().triangles;
        let end = move |n: usize| 3 * (done + n as u64 + 1);
        match is_long {
            true => encoder.records(count, move |n| end(n).to_le_bytes()),
            false => encoder.records(count, move |n| (end(n) as u32).to_le_bytes()),
        }
        done += count as u64;
    });
    add(sides.is_some(), &mut |encoder, _| {
        sides.into_iter().for_each(|sides| sides.encode(encoder, |_| []));
    });
    encoder.bytes("\n</AppendedData>\n</VTKFile>\n");
    Ok(encoder)
}

pub(super) fn recognises(_: &[u8], beginning: &[u8]) -> bool {
    vtk_xml::is_one(beginning)
}

pub(super) fn read(bytes: &[u8], mesh: &mut Builder) -> Result<(), Fault> {
    let bytes = vtk_xml::in_utf8(bytes)?;
    let file = File::parse(&bytes)?;
    if file.kind != "PolyData" {
        return Err(
            format!("is no VTK PolyData: its type is {}", quote(file.kind.as_bytes())).into()
        );
    }
    for (piece, element) in file.pieces.iter().enumerate() {
        let count: usize = element.optional("NumberOfPoints")?.unwrap_or(0);
        let array = |parent: &str, name: &str| {
            let before = file.arrays.partition_point(|array| array.piece.wrapping_add(1) <= piece);
            let own = file.arrays[before..].iter().take_while(|array| array.piece == piece);
            let mut own = own.filter(|array| array.parent == parent);
            own.find(|array| array.name.starts_with(name))
                .map(|array| file.numbers(array))
                .transpose()
        };
        let first = mesh.vertices.len();
        let mut parts = Vec::new();
        array("Points", "")?
            .map_or(Ok(()), |all| all.each(|part| push(&mut parts, mesh.rounding.narrow(part)?)))?;
        if Some(parts.len()) != count.checked_mul(3) {
            return Err(format!(
                "a piece declares {count} points, but has {} coordinates",
                parts.len()
            )
            .into());
        }
        parts.as_chunks().0.iter().try_for_each(|&at| mesh.vertex(at).map(drop))?;
        let mut parts = Vec::new();
        array("PointData", "Normals")?
            .map_or(Ok(()), |all| all.each(|part| push(&mut parts, part as f32)))?;
        parts.as_chunks().0.iter().try_for_each(|&normal| push(&mut mesh.normals, normal))?;

        for parent in ["Polys", "Strips"] {
            let mut corners = Vec::new();
            let mut start = 0;
            array(parent, "connectivity")?.map_or(Ok(()), |all| {
                all.each(|index| match index as usize {
                    whole if whole as f64 == index && whole < count => {
                        push(&mut corners, (first + whole) as u32)
                    }
                    _ => Err(format!("a polygon names point {index:?}, but its piece has {count}")
                        .into()),
                })
            })?;
            array(parent, "offsets")?.map_or(Ok(()), |all| {
                all.each(|end| {
                    let own =
                        corners.get(std::mem::replace(&mut start, end as usize)..end as usize);
                    let own =
                        own.ok_or("the offsets of the polygons do not rise within their corners")?;
                    if parent == "Strips" { mesh.strip(own) } else { mesh.face(own) }
                })
            })?;
            if start != corners.len() {
                return Err("the offsets of the polygons end before their corners".into());
            }
        }
    }
    Ok(())
}
