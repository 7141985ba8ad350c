//! One extraction, checked and resolved: what every back end starts from.

use super::{Extractor, Normals, vertex::Placement};
use crate::{Error, Inside, Level, Mesh, Result, Volume, buffer::Block, memory};

/// The most samples in a row that is walked along.
pub(super) const LONGEST_ROW: usize = 32_000;

pub(super) struct Job<'a> {
    pub volume: &'a Volume<'a>,
    pub mask: Option<&'a Volume<'a>>,
    pub level: Level,
    pub inside: Inside,
    /// Whether the volume is wrapped in one layer of outside samples.
    pub closed: bool,
    /// Whether gradient normals are wanted.
    pub gradient: bool,
    /// The volume's axes in the order of the walk: along a row, across rows, across slices.
    ///
    /// This fixes the order of the mesh. Vertices go by slice, then by the walk axis of their
    /// edge, then by row, then along it. Triangles go by slice, row and cell.
    pub walk: [usize; 3],
    pub placement: Placement,
    /// Whether the matrix is a mirror, so that triangles must be turned over.
    pub mirrored: bool,
}

impl<'a> Job<'a> {
    pub fn new(options: &'a Extractor<'a>, volume: &'a Volume<'a>) -> Result<Self> {
        let dims = volume.dims();
        if let Some(mask) = options.mask.as_ref().filter(|mask| mask.dims() != dims) {
            let [[a, b, c], [x, y, z]] = [mask.dims(), dims];
            return Err(Error::Invalid(format!(
                "the mask has {a} x {b} x {c} samples, but the volume has {x} x {y} x {z}"
            )));
        }
        let mut walk = volume.layout.axes_by_stride();
        let along = walk.iter().position(|&axis| dims[axis] <= LONGEST_ROW).unwrap_or(0);
        walk[..=along].rotate_right(1);
        Ok(Self {
            volume,
            mask: options.mask.as_ref(),
            level: options.level,
            inside: options.inside.unwrap_or(Inside::Above),
            closed: options.closed,
            gradient: options.normals == Normals::Gradient,
            walk,
            placement: Placement::new(&volume.parent),
            mirrored: volume.parent.determinant() < 0.0,
        })
    }

    pub fn has_cells(&self) -> bool {
        self.volume.dims().iter().all(|&side| side >= if self.closed { 1 } else { 2 })
    }

    /// The size in memory of a mesh.
    pub fn mesh_bytes(&self, vertices: u64, triangles: u64) -> u64 {
        12 * (vertices * (1 + u64::from(self.gradient)) + triangles)
    }

    /// An empty mesh with exactly this much room, or the reason why there cannot be one.
    pub fn reserve(&self, vertices: u64, triangles: u64) -> Result<Mesh> {
        check_indices(vertices)?;
        let allocate = || {
            let normals = if self.gradient { vertices } else { 0 };
            let size = |items: u64| usize::try_from(items.checked_mul(12)?).ok();
            let mut block = Block::new(&[size(vertices)?, size(normals)?, size(triangles)?])?;
            Some(Mesh {
                vertices: block.cut(vertices as usize),
                normals: self.gradient.then(|| block.cut(normals as usize)),
                triangles: block.cut(triangles as usize),
            })
        };
        let fits = memory::fits(self.mesh_bytes(vertices, triangles));
        fits.then(allocate).flatten().ok_or_else(|| self.out_of_memory(vertices, triangles))
    }

    pub fn out_of_memory(&self, vertices: u64, triangles: u64) -> Error {
        Error::OutOfMemory {
            what: format!("a mesh of {vertices} vertices and {triangles} triangles"),
            bytes: self.mesh_bytes(vertices, triangles),
        }
    }
}

pub(super) fn check_indices(vertices: u64) -> Result<()> {
    if vertices > u32::MAX.into() { Err(Error::TooManyVertices { vertices }) } else { Ok(()) }
}
