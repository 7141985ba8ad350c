//! The triangles around each vertex.

use rayon::prelude::*;

use crate::{Result, base::memory::filled};

/// Triangles are looked for in runs of this many.
pub(super) const RUN: usize = 4096;

/// The lowest and the highest vertex of a run. Neighbouring triangles have neighbouring vertices,
/// so a share of the vertices meets few runs.
pub(super) fn reach(run: &[[u32; 3]]) -> (u32, u32) {
    let widen = |(low, high): (u32, u32), &index: &u32| (low.min(index), high.max(index));
    run.as_flattened().iter().fold((u32::MAX, 0), widen)
}

/// Something about each corner of a mesh, sorted by vertex, and then by triangle.
pub(crate) struct Fans<T> {
    /// Where each vertex's items end. A zero comes first.
    ends: Vec<usize>,
    items: Vec<T>,
}

impl<T: Copy + Default + Send> Fans<T> {
    /// `item` gets a triangle's number, and the two corners that follow the vertex in it.
    pub fn new(
        vertices: usize,
        triangles: &[[u32; 3]],
        threads: usize,
        item: impl Fn(usize, [u32; 2]) -> T + Sync,
    ) -> Result<Self> {
        const WHAT: &str = "finding each vertex's triangles";
        let least = triangles.len().div_ceil(RUN * threads).max(8);
        let reaches: Vec<_> = triangles.par_chunks(RUN).with_min_len(least).map(reach).collect();
        let share = vertices.div_ceil(threads).max(4 * RUN);
        let runs = |first: usize| {
            let runs = (0..).step_by(RUN).zip(triangles.chunks(RUN)).zip(&reaches);
            runs.filter(move |(_, (low, high))| {
                (*low as usize) < first + share && *high as usize >= first
            })
            .map(|(run, _)| run)
        };

        // Each share of the vertices counts its corners, and finds where they start within it.
        let mut ends = filled(vertices + 1, 0, WHAT)?;
        let count = |(number, places): (usize, &mut [usize])| {
            let first = number * share;
            for (_, run) in runs(first) {
                for &vertex in run.as_flattened() {
                    if let Some(count) = places.get_mut((vertex as usize).wrapping_sub(first)) {
                        *count += 1;
                    }
                }
            }
            places.iter_mut().fold(0, |start, place| start + std::mem::replace(place, start))
        };
        let totals: Vec<_> = ends[1..].par_chunks_mut(share).enumerate().map(count).collect();

        let mut items = filled(3 * triangles.len(), T::default(), WHAT)?;
        let mut rest = &mut items[..];
        let parts: Vec<_> = (totals.into_iter())
            .map(|total| {
                (
                    3 * triangles.len() - rest.len(),
                    rest.split_off_mut(..total).expect("it was counted"),
                )
            })
            .collect();
        let shares = ends[1..].par_chunks_mut(share).zip(parts).enumerate();
        shares.for_each(|(number, (places, (before, items)))| {
            let first = number * share;
            for (start, run) in runs(first) {
                for (number, &[a, b, c]) in (start..).zip(run) {
                    for (vertex, others) in [(a, [b, c]), (b, [c, a]), (c, [a, b])] {
                        if let Some(next) = places.get_mut((vertex as usize).wrapping_sub(first)) {
                            items[*next] = item(number, others);
                            *next += 1;
                        }
                    }
                }
            }
            places.iter_mut().for_each(|end| *end += before);
        });
        Ok(Self { ends, items })
    }

    #[inline(always)]
    pub fn of(&self, vertex: u32) -> &[T] {
        &self.items[self.ends[vertex as usize]..self.ends[vertex as usize + 1]]
    }
}

/// How the triangles lie around a vertex.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Around {
    /// All the way.
    Closed,
    /// From one neighbour on the border to another.
    Open([u32; 2]),
    /// There are none, or they make no surface there.
    #[default]
    Tangled,
}

impl Around {
    /// With more triangles than this, a vertex is not worth the time.
    pub const MOST: usize = 64;

    /// From the two other corners of each triangle.
    pub fn of(fan: &[[u32; 2]]) -> Self {
        let (mut ends, mut gaps) = ([0; 2], [0; 2]);
        if fan.is_empty() || fan.len() > Self::MOST {
            return Self::Tangled;
        }
        for &[next, last] in fan {
            let (mut as_next, mut as_last, mut follows) = (0, 0, 0);
            for &[other_next, other_last] in fan {
                as_next += u32::from(other_next == next);
                as_last += u32::from(other_last == next);
                follows += u32::from(other_next == last);
            }
            if as_next > 1 || as_last > 1 || next == last {
                return Self::Tangled;
            }
            for (side, matches, end) in [(0, as_last, next), (1, follows, last)] {
                if matches == 0 {
                    (ends[side], gaps[side]) = (end, gaps[side] + 1);
                }
            }
        }
        match gaps {
            [0, 0] => Self::Closed,
            [1, 1] => Self::Open(ends),
            _ => Self::Tangled,
        }
    }
}
