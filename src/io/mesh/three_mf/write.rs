//! Writes an object for each mesh, with a base material for its colour. A closed one is a `model`, and
//! any other a `surface`.

use super::{archive, closure::Closure};
use crate::Size;
use crate::io::{
    mesh::{
        Object, Target,
        encoder::{Encoder, ItemKind, MeshPart},
        fault::Fault,
        line::{Decimal, Digits},
    },
    xml::escaped,
};

pub const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";

/// 3MF's name for a unit, and how many of those it is.
fn unit(units: Option<&str>) -> Result<(&'static str, f64), Fault> {
    Ok(match units.unwrap_or("mm") {
        "m" => ("meter", 1.0),
        "cm" => ("centimeter", 1.0),
        "mm" => ("millimeter", 1.0),
        "um" => ("micron", 1.0),
        "nm" => ("micron", 1e-3),
        "angstrom" => ("micron", 1e-4),
        "in" => ("inch", 1.0),
        "ft" => ("foot", 1.0),
        other => {
            return Err(format!(
                "3MF needs one of the units m, cm, mm, um, nm, angstrom, in and ft, not {other:?}"
            )
            .into());
        }
    })
}

pub(in crate::io::mesh) fn encoder<'a>(
    objects: &[Object<'a>],
    target: Target<'_>,
) -> Result<Encoder<'a>, Fault> {
    // An object must have triangles.
    let objects: Vec<_> = objects.iter().filter(|object| !object.is_empty()).collect();
    for object in &objects {
        if object.bounds().is_none() {
            return Err("a 3MF file cannot hold a position that is not finite".into());
        } else if i32::try_from(object.size().vertices.max(object.size().triangles)).is_err() {
            return Err(
                "a 3MF object has fewer than 2³¹ vertices and triangles; write a .ply".into()
            );
        }
    }
    let (unit, scale) = unit(target.units)?;
    let mut model = Encoder::new();
    model.bytes(format!(
        "{DECLARATION}<model unit=\"{unit}\" xmlns=\"http://schemas.microsoft.com/3dmanufacturing/core/2015/02\">\n\
         <metadata name=\"Application\">quickmarch</metadata>\n<resources>\n"
    ));
    let base = |object: &&Object<'_>| {
        let [red, green, blue] = object.color?;
        Some(format!(
            "<base name=\"{}\" displaycolor=\"#{red:02X}{green:02X}{blue:02X}\"/>\n",
            escaped(object.name)
        ))
    };
    let bases: String = objects.iter().filter_map(base).collect();
    if !bases.is_empty() {
        model.bytes(format!("<basematerials id=\"1\">\n{bases}</basematerials>\n"));
    }
    let mut colors = 0..;
    let mut items = String::new();
    let mut open = Vec::new();
    for (id, object) in (2..).zip(&objects) {
        let color =
            object.color.and_then(|_| colors.next()).map(|n| format!(" pid=\"1\" pindex=\"{n}\""));
        let name = escaped(object.name);
        let color = color.unwrap_or_default();
        let closure = Closure::of(object)?;
        let kind = if let Closure::Open = closure { "surface" } else { "model" };
        model.bytes(format!(
            "<object id=\"{id}\" type=\"{kind}\" name=\"{name}\"{color}>\n<mesh>\n<vertices>\n"
        ));
        const BETWEEN: &str = "</vertices>\n<triangles>\n";
        if let Closure::Welded(mesh) = closure {
            let size = Size::of(&mesh);
            let (vertices, triangles, _) = mesh.into_vecs();
            vertex_lines(&mut model, size.vertices, move |n| vertices[n]);
            model.bytes(BETWEEN);
            triangle_lines(&mut model, size.triangles, move |n| triangles[n]);
        } else {
            open.extend(matches!(closure, Closure::Open).then_some(object.name));
            model.array(**object, ItemKind::Position, |model, MeshPart { vertices, .. }| {
                vertex_lines(model, vertices.len(), |n| vertices[n]);
            });
            model.bytes(BETWEEN);
            model.array(**object, ItemKind::Triangle, |model, MeshPart { triangles, .. }| {
                triangle_lines(model, triangles.len(), |n| triangles[n]);
            });
        }
        model.bytes("</triangles>\n</mesh>\n</object>\n");
        let scaled = format!(" transform=\"{scale} 0 0 0 {scale} 0 0 0 {scale} 0 0 0\"");
        items += &format!("<item objectid=\"{id}\"{}/>\n", if scale == 1.0 { "" } else { &scaled });
    }
    model.bytes(format!("</resources>\n<build>\n{items}</build>\n</model>\n"));

    let lines: usize =
        objects.iter().map(|object| object.size().vertices + object.size().triangles).sum();
    let is_large = lines > u32::MAX as usize / 100;
    model.warnings.extend(warning(&open, objects.len()));
    Ok(model.packed_by(move |model, out| archive::write(model, is_large, out)))
}

fn warning(open: &[&str], objects: usize) -> Option<String> {
    let subject = match (open.first()?, open.len()) {
        _ if objects == 1 => "the mesh is".into(),
        (first, 1) => format!("the mesh {first:?} is"),
        (first, count) => format!("the mesh {first:?}, like {} more, is", count - 1),
    };
    Some(format!(
        "{subject} not closed and manifold, as a 3MF model must be, so it is written as a surface, \
         which slicers may skip"
    ))
}

fn vertex_lines<'a>(
    model: &mut Encoder<'a>,
    count: usize,
    vertex: impl Fn(usize) -> [f32; 3] + Send + Sync + 'a,
) {
    model.lines(
        count,
        56,
        move |n| Decimal::of_vector(vertex(n)),
        |[x, y, z], line| {
            line.put(b"<vertex x=\"");
            line.decimal(x);
            line.put(b"\" y=\"");
            line.decimal(y);
            line.put(b"\" z=\"");
            line.decimal(z);
            line.put(b"\"/>\n");
        },
    );
}

fn triangle_lines<'a>(
    model: &mut Encoder<'a>,
    count: usize,
    triangle: impl Fn(usize) -> [u32; 3] + Send + Sync + 'a,
) {
    model.lines(
        count,
        48,
        move |n| Digits::of_corners(triangle(n)),
        |[i, j, k], line| {
            line.put(b"<triangle v1=\"");
            line.digits(i);
            line.put(b"\" v2=\"");
            line.digits(j);
            line.put(b"\" v3=\"");
            line.digits(k);
            line.put(b"\"/>\n");
        },
    );
}
