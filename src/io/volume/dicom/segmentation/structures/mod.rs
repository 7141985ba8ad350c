//! RT Structure Sets (PS3.3, C.8.8.5 and C.8.8.6): each structure is a stack of closed contours.
//!
//! `contours` reads them, `planes` finds the planes that they share, `canvas` chooses a grid, and `polygon`
//! fills them on it.

mod canvas;
mod contours;
mod planes;
mod polygon;

use std::{collections::BTreeMap, path::Path};

use super::{Reading, grid::Grid, reference::Reference, spacing};
use crate::{
    Result,
    base::interrupt,
    io::volume::{OpenedFile, bad_file, dicom::dataset::Set, segments::Segments},
};
use contours::{Contour, Structures};
use planes::Planes;
use polygon::Filler;

/// The contours may cross the rows of the grid so many times, and so many more for each of their points.
const FREE_CROSSINGS: usize = 1 << 24;
const CROSSINGS_A_POINT: usize = 16;

/// The contours of one structure in one plane, and the slices that they fill.
struct Section<'a> {
    number: i64,
    contours: &'a [Contour],
    slices: std::ops::Range<usize>,
}

pub fn open(
    path: &Path,
    set: &Set<'_>,
    references: &[Reference],
    mut reading: Reading<'_>,
) -> Result<OpenedFile> {
    let blame = |why: String| bad_file(path, why);
    let Structures { names, mut contours, stated } =
        Structures::read(set, &mut reading.warnings).map_err(blame)?;
    let planes = Planes::of(&mut contours, &names, &mut reading.warnings).map_err(blame)?;
    let on_images = canvas::of_images(&contours, &planes, references, &mut reading);
    let (grid, sparse) = match on_images.map_err(blame)? {
        Some(grid) => (grid, BTreeMap::new()),
        None => canvas::own(&contours, &planes, stated, &names, references, &mut reading)
            .map_err(blame)?,
    };
    let sections = sections(&contours, &grid, &sparse);
    let (labels, table) = names.labels(&mut reading.warnings);
    let mut selection = reading.select(&grid, 1)?;

    let points: usize = contours.iter().map(|contour| contour.points.len()).sum();
    let mut filler = Filler::new(grid.size, FREE_CROSSINGS + CROSSINGS_A_POINT * points);
    let mut segments = Segments::new(grid.dims());
    let mut vanished = Vec::new();
    let mut scattered = Vec::new();
    for structure in sections.chunk_by(|a, b| a.number == b.number) {
        let number = structure[0].number;
        let mut has_samples = false;
        for section in structure {
            for slice in section.slices.clone() {
                interrupt::checkpoint();
                for contour in section.contours {
                    let index = |&point: &[f64; 3]| grid.pixel.index(grid.origins[slice], point);
                    filler.add(&Vec::from_iter(contour.points.iter().map(index))).map_err(blame)?;
                }
                for (row, columns) in filler.take_runs() {
                    has_samples = true;
                    segments.add_run(labels[&number], slice, row, columns)?;
                }
            }
        }
        let is_apart = |pair: &[Section<'_>]| pair[0].slices.end < pair[1].slices.start;
        vanished.extend((!has_samples).then_some(number));
        scattered
            .extend((structure.len() > 2 && structure.windows(2).all(is_apart)).then_some(number));
    }
    let warnings = &mut selection.description.warnings;
    if let Some(names) = names.spell(vanished) {
        warnings
            .push(format!("these structures enclose no pixel's centre, and are empty: {names}"));
    }
    if let Some(names) = names.spell(scattered) {
        warnings.push(format!(
            "these structures have no contours on neighbouring slices, and so are separate discs: \
             {names}"
        ));
    }
    segments.open(selection, table)
}

/// A structure in `sparse` has planes so far apart, and each fills the slices that are nearest to it.
fn sections<'a>(
    contours: &'a [Contour],
    grid: &Grid,
    sparse: &BTreeMap<i64, f64>,
) -> Vec<Section<'a>> {
    let heights = Vec::from_iter(grid.origins.iter().map(|&origin| grid.pixel.height(origin)));
    let section = |contours: &'a [Contour]| {
        let Contour { number, ref points, .. } = contours[0];
        let own = spacing::nearest(&heights, grid.pixel.height(points[0]));
        // A slice midway between two planes goes to the upper one, whatever the rounding.
        let first_from = |by: f64| heights.partition_point(|&height| height < heights[own] + by);
        let slices = match sparse.get(&number) {
            Some(step) => first_from(-0.51 * step)..first_from(0.49 * step),
            None => own..own + 1,
        };
        Section { number, contours, slices }
    };
    contours.chunk_by(|a, b| (a.number, a.plane) == (b.number, b.plane)).map(section).collect()
}
