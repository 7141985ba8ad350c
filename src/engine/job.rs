//! One extraction, checked and resolved: what every back end starts from.

use super::{Extractor, Method, Normals, source::sealed::Kind, vertex::Placement};
use crate::{Error, Grid, Inside, Layout, Level, Result, Transform, Volume};

/// The most samples in a row that is walked along.
pub(super) const LONGEST_ROW: usize = Grid::LONGEST_SIDE;

/// The options that all back ends go by.
#[derive(Clone, Copy)]
pub(super) struct Rules {
    pub level: Level,
    pub inside: Inside,
    pub method: Method,
    /// Whether the samples are wrapped in one layer of outside ones.
    pub closed: bool,
    /// Whether gradient normals are wanted.
    pub gradient: bool,
    /// `None` for the back end's own.
    pub block_size: Option<u32>,
}

impl Rules {
    /// Checks the level, the block size and the mask.
    pub fn new(options: &Extractor<'_>, source: Kind<'_>) -> Result<Self> {
        let level = options.level;
        if !level.to_f64().is_finite() {
            return Err(Error::Invalid(format!("the level {level} is not a finite number")));
        }
        let is_bad = |size: &u32| !size.is_power_of_two() || !(32..=1024).contains(size);
        if let Some(size) = options.block_size.filter(is_bad) {
            return Err(Error::Invalid(format!(
                "the block size {size} is not a power of two from 32 to 1024"
            )));
        }
        match (options.mask_dims(), source.stored_dims()) {
            (Some([a, b, c]), Some([x, y, z])) if [a, b, c] != [x, y, z] => {
                return Err(Error::Invalid(format!(
                    "the mask has {a} x {b} x {c} samples, but the volume has {x} x {y} x {z}"
                )));
            }
            (Some(_), None) => return Err(Error::Invalid("only a volume can be masked".into())),
            _ => {}
        }
        let usual = if matches!(source, Kind::Field(_)) { Inside::Below } else { Inside::Above };
        Ok(Self {
            level,
            inside: options.inside.unwrap_or(usual),
            method: options.method,
            closed: options.closed,
            gradient: options.normals == Normals::Gradient,
            block_size: options.block_size,
        })
    }

    pub fn has_cells(&self, dims: [usize; 3]) -> bool {
        dims.iter().all(|&side| side >= if self.closed { 1 } else { 2 })
    }
}

/// How samples are walked, and where they stand.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    /// The source's axes in the order of the walk: along a row, across rows, across slices.
    ///
    /// This fixes the order of the mesh. Vertices go by slice, then by the walk axis of their
    /// edge, then by row, then along it. Triangles go by slice, row and cell.
    pub walk: [usize; 3],
    pub placement: Placement,
    /// Whether the matrix is a mirror, so that triangles must be turned over.
    pub mirrored: bool,
    /// About the length of an edge.
    pub cell: f64,
}

impl Frame {
    pub fn new(transform: &Transform, walk: [usize; 3]) -> Self {
        let volume = transform.determinant();
        Self {
            walk,
            placement: Placement::new(transform),
            mirrored: volume < 0.0,
            cell: volume.abs().cbrt(),
        }
    }

    pub fn of_grid(grid: &Grid) -> Self {
        Self::new(&grid.lattice, [0, 1, 2])
    }

    pub fn of_volume(volume: &Volume<'_>) -> Self {
        Self::new(&volume.parent, walk_of(&volume.layout))
    }
}

/// Along the smallest stride, unless those rows are too long.
pub(super) fn walk_of(layout: &Layout) -> [usize; 3] {
    let mut walk = layout.axes_by_stride();
    let along = walk.iter().position(|&axis| layout.dims[axis] <= LONGEST_ROW).unwrap_or(0);
    walk[..=along].rotate_right(1);
    walk
}

/// Meshing samples that are in memory.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub volume: &'a Volume<'a>,
    pub mask: Option<&'a Volume<'a>>,
    pub rules: Rules,
    pub frame: Frame,
}
