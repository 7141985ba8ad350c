//! A source as one numbered sequence of slices, so that it can be cut into slabs anywhere.

use std::ops::Range;

use super::slab::{Part, Piece, Slab};

/// The parts of a source, with their slices numbered from the first part's to the last's.
pub(super) struct Stack {
    parts: Vec<Part>,
    /// 1 if a layer of cells lies before each part, to close it, and otherwise 0.
    pub closed: i32,
    /// The number of slices before each part, and then the number of all.
    before: Vec<u64>,
}

impl Stack {
    pub fn new(parts: Vec<Part>, closed: bool) -> Self {
        let mut before = vec![0];
        for (n, part) in parts.iter().enumerate() {
            before.push(before[n] + part.dims[2] as u64 + u64::from(closed));
        }
        Self { parts, closed: closed.into(), before }
    }

    pub fn slices(&self) -> u64 {
        self.before[self.parts.len()]
    }

    /// The slab of these slices, which must be at least one.
    pub fn slab(&self, slices: Range<u64>) -> Slab {
        let first_part = self.before.partition_point(|&before| before <= slices.start) - 1;
        let piece = |(part, &before): (&Part, &u64)| {
            let own = (part.dims[2] + self.closed) as u64;
            let within = |slice: u64| slice.saturating_sub(before).min(own) as i32 - self.closed;
            Piece {
                part: part.clone(),
                first_slice: within(slices.start),
                end_slice: within(slices.end),
            }
        };
        let parts = self.parts.iter().zip(&self.before).skip(first_part);
        let pieces = parts.take_while(|(_, before)| **before < slices.end).map(piece).collect();
        Slab { pieces, first_part }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stack(depths: &[i32], closed: bool) -> Stack {
        let part = |&depth| Part { dims: [2, 2, depth], start: [0; 3], blocks: 0..0 };
        Stack::new(depths.iter().map(part).collect(), closed)
    }

    fn ranges(slab: &Slab) -> Vec<[i32; 2]> {
        slab.pieces.iter().map(|piece| [piece.first_slice, piece.end_slice]).collect()
    }

    #[test]
    fn a_slab_has_a_piece_of_each_part_that_it_reaches() {
        let stack = stack(&[3, 4, 5], false);
        assert_eq!(stack.slices(), 12);
        assert_eq!(ranges(&stack.slab(2..9)), [[2, 3], [0, 4], [0, 2]]);
        let middle = stack.slab(3..7);
        assert_eq!(ranges(&middle), [[0, 4]]);
        assert_eq!(middle.first_part, 1);
    }

    #[test]
    fn a_closed_part_starts_one_slice_early_and_reads_no_sample_there() {
        let stack = stack(&[6], true);
        assert_eq!(stack.slices(), 7);
        let first = stack.slab(0..2);
        assert_eq!(ranges(&first), [[-1, 1]]);
        assert_eq!(first.last().touched_slices(), 0..2);
        assert_eq!(first.last().read_slices(), 0..3);
        let last = stack.slab(5..7);
        assert_eq!(last.last().touched_slices(), 4..6);
        assert_eq!(last.last().read_slices(), 3..6);
    }
}
