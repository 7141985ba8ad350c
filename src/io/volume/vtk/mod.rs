//! VTK's regular and rectilinear grids, in its legacy format and as XML. Each array of the points or the cells is a
//! series, and its components are the frames.

pub mod legacy;
mod pieces;
pub mod xml;

use std::path::Path;

use super::{
    ReadOptions, Series,
    description::{Axis, Description, Place, Role},
    series::SeriesChoice,
};
use crate::{Result, SampleType, io::fault::Fault};

/// An array that could be meshed.
struct Candidate {
    name: String,
    of_cells: bool,
    /// Whether the file marks it as its scalars.
    is_active: bool,
    components: u64,
}

/// Takes the scalars of the points, or else of the cells, or else the first array of one component.
fn choose(
    path: &Path,
    all: &[Candidate],
    options: &ReadOptions,
) -> Result<(usize, Vec<Series>), Fault> {
    let mut choice = SeriesChoice::default();
    for Candidate { name, of_cells, components, .. } in all {
        let owner = if *of_cells { "cell" } else { "point" };
        let is_shared =
            *of_cells && all.iter().take(256).any(|other| !other.of_cells && other.name == *name);
        let name = if is_shared { format!("{name}:cells") } else { name.clone() };
        choice.add(&name, format_args!("{components} for each {owner}"), &[]);
    }
    let rank = |one: &Candidate| {
        (!one.is_active, one.name.starts_with("vtk"), one.components != 1, one.of_cells)
    };
    let usual = (0..all.len()).min_by_key(|&n| rank(&all[n]));
    Ok(choice.choose(
        path,
        options,
        Some(usual.ok_or("the file has no numbers on its points or cells")?),
    )?)
}

/// Points along each axis, from an index that need not be 0.
#[derive(Clone)]
struct Grid {
    first: [i64; 3],
    points: [u64; 3],
    origin: [f64; 3],
    spacing: [f64; 3],
    /// By rows. Its columns are the axes.
    direction: [f64; 9],
    /// Of a rectilinear grid, in place of those.
    coordinates: [Vec<f64>; 3],
}

impl Grid {
    const UNIT: Self = Self {
        first: [0; 3],
        points: [0; 3],
        origin: [0.0; 3],
        spacing: [1.0; 3],
        direction: [1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0],
        coordinates: [Vec::new(), Vec::new(), Vec::new()],
    };

    /// From the first and the last index along each axis.
    fn with_extent(self, extent: [f64; 6]) -> Result<Self, String> {
        if !extent.iter().all(|&end| f64::from(end as i32) == end) {
            return Err("an extent must be six whole numbers".into());
        }
        let [first, last] = [0, 1].map(|end| [0, 1, 2].map(|n| extent[2 * n + end] as i64));
        Ok(Self {
            first,
            points: [0, 1, 2].map(|n| (last[n] + 1 - first[n]).max(0) as u64),
            ..self
        })
    }

    /// A flat grid has one layer of cells.
    fn samples(&self, of_cells: bool) -> [u64; 3] {
        self.points.map(|points| points - u64::from(of_cells && points > 1))
    }

    fn check_coordinates(&self) -> Result<(), &'static str> {
        let fits = |n: usize| self.coordinates[n].len() as u64 == self.points[n];
        (0..3).all(fits).then_some(()).ok_or("the coordinates do not match the dimensions")
    }

    /// The samples of cells stand at their centres.
    fn describe(
        &self,
        path: &Path,
        format: &'static str,
        of: &Candidate,
        sample_type: SampleType,
    ) -> Description {
        let sizes = self.samples(of.of_cells);
        let is_centered = |n: usize| sizes[n] < self.points[n];
        let mut description = Description::new(path, format, sample_type, []);
        if self.coordinates.iter().any(|all| !all.is_empty()) {
            for (n, all) in self.coordinates.iter().enumerate() {
                let centers = || all.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
                let place =
                    Place::Coordinates(if is_centered(n) { centers() } else { all.clone() });
                description.axes.push(Axis::named(sizes[n], ["x", "y", "z"][n]).at(place));
            }
            return description.with_components(of.components, Role::Channel);
        }
        let is_unset = |axis: usize| self.points[axis] == 1 && self.spacing[axis] == 0.0;
        let length = |axis: usize| if is_unset(axis) { 1.0 } else { self.spacing[axis] };
        let steps =
            [0, 1, 2].map(|axis| [0, 1, 2].map(|n| self.direction[3 * n + axis] * length(axis)));
        let index = [0, 1, 2].map(|n| self.first[n] as f64 + 0.5 * f64::from(is_centered(n)));
        let offset = |n: usize| (0..3).map(|axis| steps[axis][n] * index[axis]).sum::<f64>();
        description.axes.extend((0..3).map(|n| Axis::along(sizes[n], steps[n])));
        description.origin = [0, 1, 2].map(|n| self.origin[n] + offset(n));
        description.with_components(of.components, Role::Channel)
    }
}
