//! The triangles around each vertex.

use crate::{Result, memory::filled};

/// Something about each corner of a mesh, sorted by vertex, and then by triangle.
pub(crate) struct Fans<T> {
    /// Where each vertex's items start, and where the last one's end.
    starts: Vec<usize>,
    items: Vec<T>,
}

impl<T: Copy + Default> Fans<T> {
    /// `item` gets a triangle's number, and the two corners that follow the vertex in it.
    pub fn new(
        vertices: usize,
        triangles: &[[u32; 3]],
        item: impl Fn(usize, [u32; 2]) -> T,
    ) -> Result<Self> {
        const WHAT: &str = "finding each vertex's triangles";
        let mut starts = filled(vertices + 2, 0, WHAT)?;
        let mut items = filled(3 * triangles.len(), T::default(), WHAT)?;
        triangles.as_flattened().iter().for_each(|&vertex| starts[vertex as usize + 2] += 1);
        (1..starts.len()).for_each(|n| starts[n] += starts[n - 1]);
        for (number, &[a, b, c]) in triangles.iter().enumerate() {
            for (vertex, others) in [(a, [b, c]), (b, [c, a]), (c, [a, b])] {
                let next = &mut starts[vertex as usize + 1];
                items[*next] = item(number, others);
                *next += 1;
            }
        }
        Ok(Self { starts, items })
    }

    #[inline(always)]
    pub fn of(&self, vertex: u32) -> &[T] {
        &self.items[self.starts[vertex as usize]..self.starts[vertex as usize + 1]]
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
