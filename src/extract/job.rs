//! One extraction, checked and resolved: what every back end starts from.

use super::vertex::Placement;
use crate::{Grid, Inside, Level, Transform, Volume};

/// The most samples in a row that is walked along.
pub(super) const LONGEST_ROW: usize = Grid::LONGEST_SIDE;

/// The options that decide the vertices and triangles.
#[derive(Clone, Copy)]
pub(super) struct Rules {
    pub level: Level,
    pub inside: Inside,
    /// Whether the samples are wrapped in one layer of outside ones.
    pub closed: bool,
    /// Whether gradient normals are wanted.
    pub gradient: bool,
}

impl Rules {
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
    fn new(transform: &Transform, walk: [usize; 3]) -> Self {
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

    /// Along the smallest stride, unless those rows are too long.
    pub fn of_volume(volume: &Volume<'_>) -> Self {
        let mut walk = volume.layout.axes_by_stride();
        let along = walk.iter().position(|&axis| volume.dims()[axis] <= LONGEST_ROW).unwrap_or(0);
        walk[..=along].rotate_right(1);
        Self::new(&volume.parent, walk)
    }
}

/// Meshing samples that are in memory.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub volume: &'a Volume<'a>,
    pub mask: Option<&'a Volume<'a>>,
    pub rules: Rules,
    pub frame: Frame,
}
