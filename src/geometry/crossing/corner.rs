//! How the closed components lie within a piece of a solid that is cut out by a box.
//!
//! [`nesting`](super::nesting) cannot judge such a piece, since a ray may leave it through a cut. The
//! line from a component to a corner of the box stays within the box, and so meets every surface
//! that parts the two.

use crate::{
    PreciseMesh, Result,
    base::memory::collected,
    geometry::{
        arrays::map_chunks,
        components::Components,
        enclosed::Rays,
        view::{Point, View},
    },
};

const WHAT: &str = "nesting the components";

/// Turns the lines to the origin into rays along x. It keeps triangles flat, and is a mirror.
fn seen_from_origin([x, y, z]: Point) -> Point {
    let depth = x + y + z;
    [1.0 / depth, y / depth, z / depth]
}

impl PreciseMesh {
    /// For the Python package; not part of the stable interface.
    ///
    /// A vertex of each closed component, and what its place says of the origin: 1 that it lies in the
    /// material, and 0 that it does not. In a piece of a solid, all say the same. The origin is the
    /// lowest corner of the piece's box.
    #[doc(hidden)]
    pub fn sides_of_corner(&self) -> Result<Vec<(u32, i32)>> {
        let view = View::precise(self.vertices(), self.triangles());
        let found = Components::of(view)?;
        let components = found.measure(view)?;
        let firsts = found.firsts.map(|first| first as u32)?;
        let points =
            collected(firsts.iter().map(|&first| seen_from_origin(view.point(first))), WHAT)?;
        let rays = Rays::new(&points)?;
        map_chunks(view.triangles.len(), |chunk| {
            for &corners in &view.triangles[chunk] {
                let triangle = view.triangle(corners).points.map(seen_from_origin);
                rays.cross_but_for(found.numbers[corners[0] as usize], triangle);
            }
        });
        let is_closed = |&n: &usize| components[n].triangles > 0 && !components[n].is_open;
        let side = |n: usize| (firsts[n], i32::from(components[n].volume < 0.0) + rays.winding(n));
        Ok((0..found.count()).filter(is_closed).map(side).collect())
    }
}
