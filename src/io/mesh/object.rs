//! A mesh, and what a file can say about it.

use super::fault::Fault;
use crate::Mesh;

/// The colour of what has none, in a file where something has.
pub(super) const GREY: [u8; 3] = [231; 3];

/// A mesh with its name and its colours, for [`write_objects`](super::write_objects). Colours are sRGB.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Object<'a> {
    /// Any text. GLB, OBJ and 3MF keep it.
    pub name: &'a str,
    /// Its triangles.
    pub mesh: &'a Mesh,
    /// A material in GLB, OBJ and 3MF, and the colour of each vertex in PLY and VTP.
    pub color: Option<[u8; 3]>,
    /// One for each vertex, which PLY and GLB prefer to `color`.
    pub colors: Option<&'a [[u8; 3]]>,
    /// One for each vertex. PLY and VTP keep them as `value`.
    pub values: Option<&'a [f32]>,
}

impl<'a> Object<'a> {
    /// Without colours or values.
    pub fn new(name: &'a str, mesh: &'a Mesh) -> Self {
        Self { name, mesh, color: None, colors: None, values: None }
    }

    pub(super) fn check(&self) -> Result<(), Fault> {
        let (name, vertices) = (self.name, self.mesh.vertices.len());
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
