//! Writes an object for each mesh, with a base material for its colour.

use std::{
    fs::File,
    io::{self, BufWriter, Write},
};

use zip::{CompressionMethod, DateTime, System, ZipWriter, write::SimpleFileOptions};

use super::{MODEL, MODEL_KIND, RELATIONSHIPS};
use crate::{
    Error,
    io::{
        mesh::{
            Object, Target,
            encoder::{Encoder, ItemKind, MeshPart},
            fault::Fault,
        },
        replace,
        xml::escaped,
    },
};

const DECLARATION: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n";
const PACKAGE: &str = "http://schemas.openxmlformats.org/package/2006";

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
    for (id, object) in (2..).zip(&objects) {
        let color =
            object.color.and_then(|_| colors.next()).map(|n| format!(" pid=\"1\" pindex=\"{n}\""));
        let name = escaped(object.name);
        let color = color.unwrap_or_default();
        model.bytes(format!(
            "<object id=\"{id}\" type=\"model\" name=\"{name}\"{color}>\n<mesh>\n<vertices>\n"
        ));
        model.array(**object, ItemKind::Position, |model, MeshPart { vertices, .. }| {
            model.lines(vertices.len(), 56, |n, line| {
                let [x, y, z] = vertices[n];
                let [a, b, c] = &mut [(); 3].map(|()| zmij::Buffer::new());
                put(
                    line,
                    ["<vertex x=\"", a.format(x), "\" y=\"", b.format(y), "\" z=\"", c.format(z)],
                );
            });
        });
        model.bytes("</vertices>\n<triangles>\n");
        model.array(**object, ItemKind::Triangle, |model, MeshPart { triangles, .. }| {
            model.lines(triangles.len(), 48, |n, line| {
                let [i, j, k] = triangles[n];
                let [a, b, c] = &mut [itoa::Buffer::new(); 3];
                put(
                    line,
                    [
                        "<triangle v1=\"",
                        a.format(i),
                        "\" v2=\"",
                        b.format(j),
                        "\" v3=\"",
                        c.format(k),
                    ],
                );
            });
        });
        model.bytes("</triangles>\n</mesh>\n</object>\n");
        let scaled = format!(" transform=\"{scale} 0 0 0 {scale} 0 0 0 {scale} 0 0 0\"");
        items += &format!("<item objectid=\"{id}\"{}/>\n", if scale == 1.0 { "" } else { &scaled });
    }
    model.bytes(format!("</resources>\n<build>\n{items}</build>\n</model>\n"));

    let lines: usize =
        objects.iter().map(|object| object.size().vertices + object.size().triangles).sum();
    let mut encoder = Encoder::new();
    let scratch = if target.is_file { replace::scratch(target.path) } else { tempfile::tempfile() };
    scratch
        .and_then(|file| encoder.file(archive(file, &model, lines > u32::MAX as usize / 100)?))
        .map_err(|cause| Error::Io { path: target.path.into(), cause })?;
    Ok(encoder)
}

fn put(line: &mut Vec<u8>, parts: [&str; 6]) {
    parts.into_iter().chain(["\"/>\n"]).for_each(|part| line.extend_from_slice(part.as_bytes()));
}

/// In a file of its own, because an archive goes back to fill its sizes in, and a pipe cannot.
fn archive(file: File, model: &Encoder<'_>, is_large: bool) -> io::Result<File> {
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Deflated)
        .compression_level(Some(1))
        .last_modified_time(DateTime::DEFAULT)
        .system(System::Unix);
    let mut zip = ZipWriter::new(BufWriter::new(file));
    zip.start_file("[Content_Types].xml", options)?;
    write!(
        zip,
        "{DECLARATION}<Types xmlns=\"{PACKAGE}/content-types\">\n\
         <Default Extension=\"rels\" ContentType=\"application/vnd.openxmlformats-package.relationships+xml\"/>\n\
         <Default Extension=\"model\" ContentType=\"application/vnd.ms-package.3dmanufacturing-3dmodel+xml\"/>\n\
         </Types>\n"
    )?;
    zip.start_file(RELATIONSHIPS, options)?;
    write!(
        zip,
        "{DECLARATION}<Relationships xmlns=\"{PACKAGE}/relationships\">\n\
         <Relationship Id=\"model\" Target=\"/{MODEL}\" Type=\"{MODEL_KIND}\"/>\n</Relationships>\n"
    )?;
    zip.start_file(MODEL, options.large_file(is_large))?;
    model.write(&mut zip)?;
    Ok(zip.finish()?.into_inner()?)
}
