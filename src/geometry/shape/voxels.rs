//! Counting the points of a grid that a closed surface encloses.
//!
//! Where a row of the grid leaves the surface, all its points before that place are added, and where
//! it enters, they are taken away. So no sample is read, and the triangles may come in any order.

use crate::{
    Result, Transform, Volume,
    base::volume::Bend,
    geometry::{
        arrays::{from_fn, map_chunks},
        enclosed::piercing,
        view::{Point, View},
    },
};

/// A mesh that reaches further than this many cells beyond a grid was not made on it.
const MARGIN: f64 = 2.0;

pub struct Grid {
    transform: Transform,
    bend: Option<Bend>,
    /// The greatest index along each axis.
    last: Point,
}

impl Grid {
    pub fn of(volume: &Volume<'_>) -> Self {
        let last = volume.dims().map(|side| side as f64 - 1.0);
        Self { transform: volume.transform(), bend: volume.bend(), last }
    }

    /// `None` if the mesh lies beyond the grid.
    pub fn count_within(&self, mesh: View<'_>) -> Result<Option<i64>> {
        let indices = from_fn(mesh.vertices(), |vertex| {
            let point = mesh.point(vertex as u32);
            self.transform.index_of(self.bend.as_ref().map_or(point, |bend| bend.even(point)))
        })?;
        let is_near =
            |at: &Point| (0..3).all(|n| (-MARGIN..=self.last[n] + MARGIN).contains(&at[n]));
        if !indices.iter().all(is_near) {
            return Ok(None);
        }
        let counts = map_chunks(mesh.triangles.len(), |chunk| {
            let at = |vertex: u32| indices[vertex as usize];
            let triangles = mesh.triangles[chunk].iter();
            triangles.map(|&[a, b, c]| self.count_before([at(a), at(b), at(c)])).sum::<i64>()
        });
        let sign = self.transform.determinant().signum() as i64;
        Ok(Some(sign * counts.into_iter().sum::<i64>()))
    }

    /// The points before a triangle along x; negative if it faces them.
    fn count_before(&self, triangle @ [a, b, c]: [Point; 3]) -> i64 {
        let rows = |n: usize| {
            let low = a[n].min(b[n]).min(c[n]).max(0.0);
            let high = a[n].max(b[n]).max(c[n]).min(self.last[n]);
            low.ceil() as i64..high.floor() as i64 + 1
        };
        let mut count = 0;
        for z in rows(2) {
            for y in rows(1) {
                if let Some((side, x)) = piercing([0.0, y as f64, z as f64], triangle) {
                    count += i64::from(side) * x.ceil().clamp(0.0, self.last[0] + 1.0) as i64;
                }
            }
        }
        count
    }
}
