//! The walls between the labels of a segmentation, each held once.
//!
//! They are made and smoothed as a [`net`]. The later steps are in [`finish`].

mod filter;
mod finish;
mod ledger;
mod nesting;
mod net;
mod parts;
mod shells;
mod simplify;
mod stratum;

pub(super) use ledger::Ledger;
pub(crate) use net::{Frame, Junction, Layer, Net, Node};
pub(super) use shells::{Census, Shells};
pub(super) use stratum::Stratum;

use std::collections::BTreeMap;

use super::{
    arrays::map_chunks,
    view::{View, length},
};
use crate::{
    Mesh, Result,
    base::{
        buffer::Buffer,
        interrupt,
        memory::{collected, zeroed},
        parallel,
        transform::{cross, dot, minus},
    },
};

const WHAT: &str = "the walls between the labels";

/// The surfaces of all the labels of a segmentation, in which neighbours have the very same
/// triangles. The triangles round each label make a solid, and those solids neither overlap nor
/// leave a gap. [`Plan::walls`](crate::Plan::walls) makes them.
#[derive(Clone, Default, PartialEq)]
pub struct Walls {
    mesh: Mesh,
    /// For each triangle, the places in `labels` of the label behind it and of the one before it.
    /// The first is the greater, so all the triangles of a wall face the same way.
    sides: Buffer<[u32; 2]>,
    /// The background, and then the labels in rising order.
    labels: Vec<i128>,
    /// The volume that each should have.
    voxel_volumes: Vec<f64>,
    /// How many triangles the labels had before simplifying.
    unsimplified: usize,
}

/// The wall between two labels.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Contact {
    /// The lower label first. Neither is the background.
    pub labels: [i128; 2],
    /// In squared world units.
    pub area: f64,
}

impl Walls {
    /// Each triangle once, without normals. Where three labels meet, an edge has three triangles.
    pub fn mesh(&self) -> &Mesh {
        &self.mesh
    }

    /// The label that a triangle of the [`mesh`](Self::mesh) faces out of, and the one that it faces
    /// into. Only the second can be the background, which is 0.
    ///
    /// # Panics
    /// If there is no such triangle.
    pub fn sides(&self, triangle: usize) -> [i128; 2] {
        self.sides[triangle].map(|side| self.labels[side as usize])
    }

    /// The labels that the volume has, of those that were chosen, in rising order.
    pub fn labels(&self) -> &[i128] {
        self.labels.get(1..).unwrap_or_default()
    }

    /// How many triangles the parts had before simplifying. For the command; not part of the stable interface.
    #[doc(hidden)]
    pub fn unsimplified(&self) -> usize {
        self.unsimplified
    }

    /// Each pair of labels that touch, in rising order.
    pub fn contacts(&self) -> Vec<Contact> {
        let view = self.mesh.view();
        let chunks = map_chunks(self.sides.len(), |chunk| {
            let mut areas = BTreeMap::<[u32; 2], f64>::new();
            for n in chunk.filter(|&n| self.sides[n][1] != 0) {
                let [higher, lower] = self.sides[n];
                *areas.entry([lower, higher]).or_default() +=
                    length(view.triangle(view.triangles[n]).area()) / 2.0;
            }
            areas
        });
        let mut areas = BTreeMap::<[u32; 2], f64>::new();
        for (pair, area) in chunks.into_iter().flatten() {
            *areas.entry(pair).or_default() += area;
        }
        let contact = |(pair, area): ([u32; 2], f64)| Contact {
            labels: pair.map(|side| self.labels[side as usize]),
            area,
        };
        areas.into_iter().map(contact).collect()
    }

    /// The volume that each label has.
    fn volumes(&self) -> Result<Vec<f64>> {
        volumes(self.mesh.view(), &self.sides, self.labels.len())
    }

    /// By what share each label's volume is off. It is 0 for the background, and for a label that
    /// is gone.
    fn volume_errors(&self) -> Result<Vec<f64>> {
        let error = |(own, &wanted): (f64, &f64)| match wanted > 0.0 {
            true => (own / wanted - 1.0).abs(),
            false => 0.0,
        };
        collected(self.volumes()?.into_iter().zip(&self.voxel_volumes).map(error), WHAT)
    }
}

impl std::fmt::Debug for Walls {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Walls").field("mesh", &self.mesh).finish_non_exhaustive()
    }
}

/// Cuts so many items into runs for threads, which each keep a number for each label. The runs do not
/// depend on the number of threads.
fn runs(len: usize, labels: usize) -> Vec<std::ops::Range<usize>> {
    let run = len.div_ceil(32).max(labels).max(1 << 14);
    (0..len).step_by(run).map(|first| first..len.min(first + run)).collect()
}

/// The volume of each of so many labels or shells.
fn volumes(view: View<'_>, sides: &[[u32; 2]], count: usize) -> Result<Vec<f64>> {
    let apex = view.triangles.first().map_or([0.0; 3], |corners| view.point(corners[0]));
    sum_by_label(sides.len(), count, -1.0, |n| {
        let spoke = |corner: usize| minus(view.point(view.triangles[n][corner]), apex);
        (sides[n], dot(spoke(0), cross(spoke(1), spoke(2))) * (1.0 / 6.0))
    })
}

/// Adds each item's value to the first of its two labels, and with a `sign` to the second.
fn sum_by_label(
    len: usize,
    labels: usize,
    sign: f64,
    item: impl Fn(usize) -> ([u32; 2], f64) + Sync,
) -> Result<Vec<f64>> {
    let runs = runs(len, labels);
    let of_run = |number: usize| {
        interrupt::checkpoint();
        let mut sums = zeroed::<[f64; 2]>(labels, WHAT)?;
        for ([behind, before], value) in runs[number].clone().map(&item) {
            sums[behind as usize][0] += value;
            sums[before as usize][1] += value;
        }
        Ok(sums)
    };
    let mut all = zeroed(labels, WHAT)?;
    for sums in parallel::map::<Result<_>>(runs.len(), &of_run) {
        all.iter_mut().zip(sums?).for_each(|(all, [first, second])| *all += first + sign * second);
    }
    Ok(all)
}
