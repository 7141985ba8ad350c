//! The points of VTK's XML files: `.vtu`, and also `.vtp` and `.vts`. Pieces are joined.

use super::{
    Collector,
    collector::{in_row, names_a_radius, radius},
};
use crate::{
    base::{interrupt, memory::grow},
    io::{
        fault::Fault,
        text::quote,
        vtk_xml::{self, Array, File},
    },
};

const WHAT: &str = "reading the particles";

pub(super) fn recognises(_: &[u8], beginning: &[u8]) -> bool {
    vtk_xml::is_one(beginning)
}

pub(super) fn read(bytes: &[u8], into: &mut Collector) -> Result<(), Fault> {
    let bytes = vtk_xml::in_utf8(bytes)?;
    let file = File::parse(&bytes)?;
    match &*file.kind {
        "UnstructuredGrid" | "PolyData" | "StructuredGrid" => {}
        "PUnstructuredGrid" | "PPolyData" | "PStructuredGrid" | "Collection" => {
            return Err("only lists other files; name one of those, or save all as one .vtu".into());
        }
        other => {
            return Err(format!("the dataset is {}, not particles", quote(other.as_bytes())).into());
        }
    }
    for own in file.arrays.chunk_by(|a, b| a.piece == b.piece) {
        // Field data comes before the pieces.
        if let Some(piece) = file.pieces.get(own[0].piece) {
            read_piece(&file, own, piece.optional("NumberOfPoints")?, into)?;
        }
    }
    if !into.radii.is_empty() && into.radii.len() != into.positions.len() {
        return Err("some pieces have radii, and others have none".into());
    }
    Ok(())
}

/// A structured grid declares no `count`.
fn read_piece(
    file: &File<'_>,
    arrays: &[Array<'_>],
    count: Option<usize>,
    into: &mut Collector,
) -> Result<(), Fault> {
    let points = Vec::from_iter(arrays.iter().filter(|array| array.parent == "Points"));
    let mut radii = Vec::from_iter(arrays.iter().filter(|array| {
        array.parent == "PointData"
            && array.components == 1
            && names_a_radius(array.name.as_bytes())
    }));
    if let Some(first) = radii.first().copied() {
        radii.retain(|array| array.name == first.name);
    }
    // An array that changes with time stands once for each step.
    into.frames.count = into.frames.count.max(points.len()).max(radii.len());
    let wanted = into.frames.wanted;
    let [points, radii] = [points, radii].map(|steps| steps.get(wanted).or(steps.last()).copied());

    let first = into.positions.len();
    let mut position = [0.0; 3];
    let mut parts = 0;
    if let Some(points) = points.filter(|_| count != Some(0)) {
        if points.components != 3 {
            return Err(
                format!("the points have {} coordinates each, not 3", points.components).into()
            );
        }
        file.numbers(points)?.each(|part| {
            interrupt::checkpoint_at(parts);
            let in_point = |fault: Fault| fault.at(format_args!("point {}", first + parts / 3 + 1));
            position[parts % 3] = into.rounding.narrow(part).map_err(in_point)? as f32;
            parts += 1;
            if parts % 3 == 0 {
                grow(&mut into.positions, 1, WHAT)?;
                into.positions.push(position);
            }
            Ok(())
        })?;
    }
    let count = count.unwrap_or(parts / 3);
    if count.checked_mul(3) != Some(parts) {
        return Err(format!("a piece declares {count} points, but has {parts} coordinates").into());
    }

    let Some(radii) = radii.filter(|_| count > 0) else { return Ok(()) };
    let mut found = 0;
    grow(&mut into.radii, count, WHAT)?;
    file.numbers(radii)?.each(|value| {
        if found < count {
            into.radii.push(radius(value).map_err(in_row(found, count))?);
        }
        found += 1;
        Ok(())
    })?;
    match found == count {
        true => Ok(()),
        false => Err(format!("a piece has {count} points, but {found} radii").into()),
    }
}
