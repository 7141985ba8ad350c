//! A mesh to be written, with its name, colours and values.

use rayon::prelude::*;

use super::{Spool, fault::Fault};
use crate::{Mesh, Size, Walls};

/// The colour of what has none, in a file where something has.
pub(super) const GREY: [u8; 3] = [231; 3];

/// A mesh with its name and its colours, for [`write_objects`](super::write_objects). Colours are sRGB.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Object<'a> {
    /// Any text. GLB, OBJ and 3MF keep it.
    pub name: &'a str,
    pub(super) shape: Shape<'a>,
    pub(super) walls: Option<&'a Walls>,
    /// A material in GLB, OBJ and 3MF, and the colour of each vertex in PLY and VTP.
    pub color: Option<[u8; 3]>,
    /// One for each vertex, which PLY and GLB prefer to `color`.
    pub colors: Option<&'a [[u8; 3]]>,
    /// One for each vertex. PLY and VTP keep them as `value`.
    pub values: Option<&'a [f32]>,
    /// In 3MF, the meshes that have this set are the parts of one object, which a slicer prints with
    /// each in its place. Otherwise it drops each mesh to the bed.
    pub is_part: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Shape<'a> {
    Mesh(&'a Mesh),
    Spool(&'a Spool),
}

impl<'a> Object<'a> {
    /// Without colours or values.
    pub fn new(name: &'a str, mesh: &'a Mesh) -> Self {
        Self::of_shape(name, Shape::Mesh(mesh))
    }

    /// The same for a mesh that is on disk.
    pub fn spooled(name: &'a str, spool: &'a Spool) -> Self {
        Self::of_shape(name, Shape::Spool(spool))
    }

    /// Each wall once, with the labels on both sides of each triangle. It must be the only object of a
    /// PLY or VTP file.
    pub fn walls(walls: &'a Walls) -> Self {
        Self { walls: Some(walls), ..Self::new("walls", walls.mesh()) }
    }

    fn of_shape(name: &'a str, shape: Shape<'a>) -> Self {
        Self { name, shape, color: None, colors: None, values: None, is_part: false, walls: None }
    }

    /// How many vertices and triangles it has.
    pub fn size(&self) -> Size {
        match self.shape {
            Shape::Mesh(mesh) => Size::of(mesh),
            Shape::Spool(spool) => spool.size(),
        }
    }

    /// The box around its vertices, or `None` if there is none, or one is not finite.
    pub fn bounds(&self) -> Option<[[f32; 3]; 2]> {
        match self.shape {
            Shape::Mesh(mesh) => Bounds::of(mesh.vertices()).finite(),
            Shape::Spool(spool) => spool.bounds(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.size().triangles == 0
    }

    pub(super) fn has_normals(&self) -> bool {
        match self.shape {
            Shape::Mesh(mesh) => mesh.normals.is_some(),
            Shape::Spool(spool) => spool.has_normals(),
        }
    }

    pub(super) fn check(&self) -> Result<(), Fault> {
        if let Shape::Spool(spool) = self.shape {
            spool.mark_written()?;
        }
        let name = self.name;
        let vertices = self.size().vertices;
        let lengths =
            [(self.colors.map(<[_]>::len), "colours"), (self.values.map(<[_]>::len), "values")];
        match lengths.into_iter().find(|(len, _)| len.is_some_and(|len| len != vertices)) {
            Some((len, what)) => {
                let why =
                    format!("{name:?} has {} {what} for {vertices} vertices", len.unwrap_or(0));
                Err(crate::Error::Invalid(why).into())
            }
            None => Ok(()),
        }
    }

    pub(super) fn is_colored(&self) -> bool {
        self.color.is_some() || self.colors.is_some()
    }

    #[inline]
    pub(super) fn color_of(&self, vertex: usize) -> [u8; 3] {
        self.colors.map_or(self.color.unwrap_or(GREY), |colors| colors[vertex])
    }

    #[inline]
    pub(super) fn value(&self, vertex: usize) -> f32 {
        self.values.map_or(f32::NAN, |values| values[vertex])
    }
}

/// The lowest and the highest corner of a box, as integers.
///
/// As these, floats keep their order, with NaNs beyond the infinities and -0 below 0. So the loop is
/// vectorised, and its result does not depend on how it is split.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds([[i32; 3]; 2]);

fn ordered(bits: i32) -> i32 {
    bits ^ ((bits >> 31) & i32::MAX)
}

impl Bounds {
    pub const EMPTY: Self = Self([[i32::MAX; 3], [i32::MIN; 3]]);

    pub fn of(vertices: &[[f32; 3]]) -> Self {
        let point = |vertex: &[f32; 3]| Self([vertex.map(|x| ordered(x.to_bits() as i32)); 2]);
        let block = |block: &[[f32; 3]]| block.iter().map(point).fold(Self::EMPTY, Self::and);
        vertices.par_chunks(1 << 16).map(block).reduce(|| Self::EMPTY, Self::and)
    }

    pub fn and(self, Self([least, most]): Self) -> Self {
        let Self([low, high]) = self;
        Self([[0, 1, 2].map(|n| low[n].min(least[n])), [0, 1, 2].map(|n| high[n].max(most[n]))])
    }

    pub fn finite(self) -> Option<[[f32; 3]; 2]> {
        let corners = self.0.map(|corner| corner.map(|x| f32::from_bits(ordered(x) as u32)));
        corners.as_flattened().iter().all(|x| x.is_finite()).then_some(corners)
    }
}
