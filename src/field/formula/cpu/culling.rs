//! Decides which patches of a few slices must be sampled.
//!
//! A block is one patch in each of those slices. Its values are bounded over a box that is one
//! point wider on every side. If the bounds lie on one side of the level, no edge at any of its
//! points crosses the surface, and it is skipped.

use std::ops::Range;

use super::{
    super::{interval::Interval, tape::Tape},
    bounds::{self, BOXES, Intervals},
    machine::{HEIGHT, Lines, Patch, WIDTH},
};
use crate::{
    Grid, Result,
    base::{
        arena::{Arena, List},
        simd::Simd,
        threshold::Span,
    },
    field::sampler::Tile,
};

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Unknown,
    Outside,
    Inside,
}

/// Which blocks of the current slices are wholly inside or outside, and which need sampling.
pub(super) struct Culling<'a> {
    grid: &'a Grid,
    tape: &'a Tape,
    inside: Span<f32>,
    depth: usize,
    registers: &'a mut [Intervals],
    sides: &'a mut [Side],
    /// The slices and rows that `sides` describes.
    slices: Range<usize>,
    rows: Range<usize>,
    /// The size of a row of `bits`.
    row_bytes: usize,
    /// The patches to sample.
    pub patches: List<'a, Patch>,
    /// The bits of the skipped blocks, in a tile's layout, if `any_inside`.
    bits: &'a mut [u8],
    any_inside: bool,
}

impl<'a> Culling<'a> {
    pub fn new(
        grid: &'a Grid,
        tape: &'a Tape,
        inside: Span<f32>,
        depth: usize,
        arena: &'a Arena,
    ) -> Result<Self> {
        let [width, height, _] = grid.dims;
        let rows = height.min(Tile::MOST_BYTES / width.div_ceil(8));
        let blocks = width.div_ceil(WIDTH) * rows.div_ceil(HEIGHT);
        Ok(Self {
            grid,
            tape,
            inside,
            depth,
            registers: arena.filled(tape.registers, Intervals::default())?,
            sides: arena.filled(blocks, Side::Unknown)?,
            slices: 0..0,
            rows: 0..0,
            row_bytes: 0,
            patches: arena.list(blocks)?,
            bits: arena.filled(Tile::MOST_BYTES, 0)?,
            any_inside: false,
        })
    }

    /// Sets the bits of the tile's skipped blocks, and lists the rest in `patches`.
    pub fn apply<S: Simd>(&mut self, simd: S, tile: &mut Tile<'_>, uniforms: Lines<'_>) {
        let same_rows = self.rows == tile.rows && self.row_bytes == tile.row_bytes;
        if !(same_rows && self.slices.contains(&tile.k)) {
            let end = self.grid.dims[2].min(tile.k + self.depth);
            self.slices = tile.k..end;
            self.rows = tile.rows.clone();
            self.row_bytes = tile.row_bytes;
            simd.run(
                #[inline(always)]
                || self.find_sides(uniforms),
            );
            self.collect();
        }
        if self.any_inside {
            let len = tile.rows.len() * tile.row_bytes;
            tile.bits[..len].copy_from_slice(&self.bits[..len]);
        }
    }

    /// Tries squares of 4 by 4 blocks, and then the single blocks that are left.
    #[inline(always)]
    fn find_sides(&mut self, uniforms: Lines<'_>) {
        let slices = self.slices.clone();
        let rows = self.rows.clone();
        let grid = self.grid;
        let width = self.grid.dims[0];
        let across = width.div_ceil(WIDTH);
        let down = rows.len().div_ceil(HEIGHT);
        let sides = &mut self.sides[..across * down];
        sides.fill(Side::Unknown);
        let around = |axis, first: usize, end: usize| {
            Interval::new(
                grid.coordinate(axis, first as isize - 1),
                grid.coordinate(axis, end as isize),
            )
        };
        let mut boxes = [Intervals::default(); 3];
        let z = around(2, slices.start, slices.end);
        (0..BOXES).for_each(|n| boxes[2].set(n, z));

        for &size in &[4, 1][usize::from(sides.len() <= BOXES)..] {
            let mut i = 0;
            let mut j = 0;
            while j < down {
                let mut corners = [(0, 0); BOXES];
                let mut count = 0;
                while j < down && count < BOXES {
                    corners[count] = (i, j);
                    count += usize::from(sides[j * across + i] == Side::Unknown);
                    (i, j) = if i + size < across { (i + size, j) } else { (0, j + size) };
                }
                if count == 0 {
                    break;
                }
                for (n, &(i, j)) in corners[..count].iter().enumerate() {
                    let top = rows.start + j * HEIGHT;
                    boxes[0].set(n, around(0, i * WIDTH, width.min((i + size) * WIDTH)));
                    boxes[1].set(n, around(1, top, rows.end.min(top + size * HEIGHT)));
                }
                let values = bounds::run(self.tape, &boxes, uniforms, self.registers);
                for (n, &(i, j)) in corners[..count].iter().enumerate() {
                    let side = side(values.get(n), self.inside);
                    if size == 1 {
                        sides[j * across + i] = side;
                    } else if side != Side::Unknown {
                        for j in j..down.min(j + size) {
                            sides[j * across..][i..across.min(i + size)].fill(side);
                        }
                    }
                }
            }
        }
    }

    /// Lists the undecided blocks in `patches`, and writes the `bits` of those that are inside.
    fn collect(&mut self) {
        let rows = self.rows.clone();
        let row_bytes = self.row_bytes;
        let width = self.grid.dims[0];
        let across = width.div_ceil(WIDTH);
        let sides = &self.sides[..across * rows.len().div_ceil(HEIGHT)];
        self.patches.truncate(0);
        for (sides, j) in sides.chunks(across).zip(rows.clone().step_by(HEIGHT)) {
            for (i, _) in sides.iter().enumerate().filter(|entry| *entry.1 == Side::Unknown) {
                self.patches.push(Patch { i: (i * WIDTH) as u16, j: j as u16 });
            }
        }
        self.any_inside = sides.contains(&Side::Inside);
        if !self.any_inside {
            return;
        }
        let bands = self.bits[..rows.len() * row_bytes].chunks_mut(HEIGHT * row_bytes);
        for (sides, band) in sides.chunks(across).zip(bands) {
            let (row, rest) = band.split_at_mut(row_bytes);
            let (used, padding) = row.split_at_mut(width.div_ceil(8));
            let byte = |side: Side| if side == Side::Inside { u8::MAX } else { 0 };
            used[used.len() - 1] = byte(sides[across - 1]);
            for (bytes, &side) in used.as_chunks_mut().0.iter_mut().zip(sides) {
                *bytes = [byte(side); WIDTH / 8];
            }
            used[used.len() - 1] &= u8::MAX >> (width.wrapping_neg() % 8);
            padding.fill(0);
            rest.chunks_mut(row_bytes).for_each(|next| next.copy_from_slice(row));
        }
    }
}

#[inline(always)]
fn side(values: Interval, inside: Span<f32>) -> Side {
    let empty = inside.low > inside.high;
    if values.all_nan | empty | (values.high < inside.low) | (values.low > inside.high) {
        Side::Outside
    } else if !values.any_nan & inside.contains(values.low) & inside.contains(values.high) {
        Side::Inside
    } else {
        Side::Unknown
    }
}
