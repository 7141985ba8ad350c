//! Sorting particles into blocks of 16³ points, and blocks into groups that cannot touch.
//!
//! Only blocks that a particle reaches exist, so nothing depends on the size of the box. Particles
//! that reach the same blocks form a *run* in the sorted list, and a block lists its runs: each
//! particle is stored once, whatever its radius.

use std::ops::Range;

use super::{
    CheckedParticles,
    balls::{Balls, Bounds, WEIGHT},
    lattice::{Lattice, floor},
    table::Table,
};
use crate::{
    Error, Grid, Result,
    base::{arena::Arena, interrupt, simd::Simd},
};

/// The points along a block's side.
pub(crate) const BLOCK: i32 = 16;
/// The points along a brick's side. A block's 64 bricks are numbered with x fastest.
pub(super) const BRICK: i32 = 4;

pub(super) struct Blocks<'a> {
    pub lattice: Lattice,
    pub balls: Balls<'a>,
    /// Each block's position, in blocks, and its range of `runs`.
    table: Table<'a, 3>,
    pub runs: &'a [[u32; 2]],
    /// For each block, the lowest number of a block in its group.
    pub groups: &'a [u32],
    /// The most particles that reach one block.
    pub most: usize,
}

/// The first and the last block that a particle reaches on each axis. Its support is widened by one
/// cell, so that both ends of an edge that crosses the surface belong to one group.
#[inline(always)]
fn span(particles: &CheckedParticles<'_>, particle: usize, support: f32) -> Result<[i32; 6]> {
    let lattice = &particles.lattice;
    let at = particles.positions[particle];
    let reach = f64::from(support * particles.radius(particle)) * lattice.density;
    if 2.0 * reach > Grid::LONGEST_SIDE as f64 {
        return Err(lattice.too_wide(2.0 * reach));
    }
    let mut span = [0; 6];
    for axis in 0..3 {
        let centre = f64::from(at[axis]) * lattice.density;
        let farthest = centre.abs() + reach;
        if farthest > Lattice::FARTHEST {
            return Err(lattice.too_far(particle, at));
        }
        // The last term covers the rounding of coordinates and distances to `f32`.
        let reach = reach + 1.0 + (farthest + 1.0) * 5e-7;
        span[axis] = (floor(centre - reach) + 1).div_euclid(BLOCK);
        span[axis + 3] = floor(centre + reach).div_euclid(BLOCK);
    }
    Ok(span)
}

fn places([x0, y0, z0, x1, y1, z1]: [i32; 6]) -> impl Iterator<Item = [i32; 3]> {
    (z0..=z1).flat_map(move |z| (y0..=y1).flat_map(move |y| (x0..=x1).map(move |x| [x, y, z])))
}

fn root(parents: &mut [u32], mut block: u32) -> u32 {
    while parents[block as usize] != block {
        parents[block as usize] = parents[parents[block as usize] as usize];
        block = parents[block as usize];
    }
    block
}

impl<'a> Blocks<'a> {
    /// `support` is in radii. Every weight is 1.
    pub fn new(particles: &CheckedParticles<'_>, support: f32, arena: &'a Arena) -> Result<Self> {
        let count = particles.positions.len();
        let mut spans = Table::new(arena)?;
        let mut run_of = arena.list(count)?;
        for particle in 0..count {
            interrupt::checkpoint_at(particle);
            run_of.push(spans.count(span(particles, particle, support)?)?);
        }
        spans.scan();
        let mut balls = Balls::new(arena, count)?;
        balls.len = count;
        let [xs, ys, zs, scales, _] = &mut balls.columns;
        for (particle, (&run, &[x, y, z])) in run_of.iter().zip(particles.positions).enumerate() {
            interrupt::checkpoint_at(particle);
            let n = spans.take_place(run as usize);
            xs[n] = x;
            ys[n] = y;
            zs[n] = z;
            scales[n] = 1.0 / (support * particles.radius(particle));
        }
        balls.columns[WEIGHT].fill(1.0);

        let size = |span: [i32; 6]| (0..3).map(move |axis| span[axis + 3] - span[axis] + 1);
        let links: f64 =
            spans.entries.iter().map(|entry| size(entry.0).map(f64::from).product::<f64>()).sum();
        if links > f64::from(1 << 27) {
            return Err(Error::Invalid(format!(
                "the particles reach about {:.1e} cells of {:?}: take a larger cell",
                links * f64::from(BLOCK.pow(3)),
                particles.lattice.cell as f32
            )));
        }
        let mut table = Table::new(arena)?;
        let mut linked = arena.list(links as usize)?;
        for place in spans.entries.iter().flat_map(|entry| places(entry.0)) {
            interrupt::checkpoint_at(linked.len());
            linked.push(table.count(place)?);
        }
        table.scan();

        let runs = arena.filled(linked.len(), [0; 2])?;
        let mut groups = arena.list(table.entries.len())?;
        groups.extend(0..table.entries.len() as u32);
        let mut rest = &linked[..];
        for (run, entry) in spans.entries.iter().enumerate() {
            interrupt::checkpoint();
            let blocks;
            (blocks, rest) = rest.split_at(size(entry.0).product::<i32>() as usize);
            let particles = spans.places(run);
            for &block in blocks {
                runs[table.take_place(block as usize)] =
                    [particles.start as u32, particles.end as u32];
                let a = root(&mut groups, blocks[0]);
                let b = root(&mut groups, block);
                groups[a.max(b) as usize] = a.min(b);
            }
        }
        // A parent's number is the lower, so it has been given its root already.
        for block in 0..groups.len() {
            groups[block] = groups[groups[block] as usize];
        }

        let groups = groups.into_slice();
        let mut blocks = Self { lattice: particles.lattice, balls, table, runs, groups, most: 0 };
        blocks.most =
            (0..blocks.len()).map(|block| blocks.particle_count(block)).max().unwrap_or(0);
        Ok(blocks)
    }

    pub fn len(&self) -> usize {
        self.groups.len()
    }

    /// How many threads a pass over all blocks is worth.
    pub fn useful_threads(&self) -> usize {
        self.len() / 64 + self.balls.len / 256
    }

    /// Where a block is, in blocks.
    #[inline(always)]
    pub fn place(&self, block: usize) -> [i32; 3] {
        self.table.entries[block].0
    }

    #[inline(always)]
    pub fn at_place(&self, place: [i32; 3]) -> Option<usize> {
        self.table.find(place)
    }

    #[inline(always)]
    pub fn run_range(&self, block: usize) -> Range<usize> {
        self.table.places(block)
    }

    /// The particles that reach a block, or a cell around it.
    #[inline(always)]
    pub fn runs(&self, block: usize) -> impl Iterator<Item = Range<usize>> {
        self.runs[self.run_range(block)].iter().map(|run| run[0] as usize..run[1] as usize)
    }

    /// The number of particles in a block's [runs](Self::runs).
    pub fn particle_count(&self, block: usize) -> usize {
        self.runs(block).map(|run| run.len()).sum()
    }

    /// The box of `size` points from `first` on, with a margin in cells.
    #[inline(always)]
    pub fn bounds(&self, first: [i32; 3], size: [i32; 3], margin: f64) -> Bounds {
        let mut bounds = [[0.0; 2]; 3];
        for axis in 0..3 {
            bounds[axis] = [
                self.lattice.coordinate(f64::from(first[axis]) - margin),
                self.lattice.coordinate(f64::from(first[axis] + size[axis] - 1) + margin),
            ];
        }
        bounds
    }
}

/// One thread's state for visiting the bricks of a block. It narrows the block's particles to a
/// layer of bricks, then to a row, then to one.
pub(super) struct Walk<'a> {
    blocks: &'a Blocks<'a>,
    lists: [Balls<'a>; 3],
    /// A particle is chosen if its gap to the brick, widened by `margin` cells, is below `reach`.
    margin: f64,
    reach: f32,
}

/// A brick, and the particles near it, padded.
pub(super) struct Brick<'a> {
    pub number: u32,
    /// The lattice index of its first point.
    pub first: [i32; 3],
    /// The brick's box, widened by the walk's margin.
    pub bounds: Bounds,
    pub balls: &'a Balls<'a>,
}

impl<'a> Walk<'a> {
    pub fn new(blocks: &'a Blocks<'a>, arena: &'a Arena, margin: f64, reach: f32) -> Result<Self> {
        let list = || Balls::new(arena, blocks.most);
        Ok(Self { blocks, lists: [list()?, list()?, list()?], margin, reach })
    }

    /// Visits the bricks whose bit is set in `wanted`, in order, if a particle is near.
    #[inline(always)]
    pub fn through<S: Simd>(
        &mut self,
        simd: S,
        block: usize,
        wanted: u64,
        mut visit: impl FnMut(Brick<'_>),
    ) {
        let Self { blocks, lists: [layer, row, balls], margin, reach } = self;
        let [x, y, z] = blocks.place(block).map(|place| place * BLOCK);
        for k in (0..4).filter(|k| wanted >> (16 * k) & 0xffff != 0) {
            let z = z + BRICK * k;
            let bounds = blocks.bounds([x, y, z], [BLOCK, BLOCK, BRICK], *margin);
            layer.len = 0;
            for run in blocks.runs(block) {
                layer.add_near(simd, (&blocks.balls, run), &bounds, *reach);
            }
            for j in (0..4).filter(|j| layer.len > 0 && wanted >> (16 * k + 4 * j) & 0xf != 0) {
                let y = y + BRICK * j;
                let bounds = blocks.bounds([x, y, z], [BLOCK, BRICK, BRICK], *margin);
                row.choose(simd, layer, &bounds, *reach);
                for i in 0..4 {
                    let number = (16 * k + 4 * j + i) as u32;
                    if row.len == 0 || wanted >> number & 1 == 0 {
                        continue;
                    }
                    let first = [x + BRICK * i, y, z];
                    let bounds = blocks.bounds(first, [BRICK; 3], *margin);
                    balls.choose(simd, row, &bounds, *reach);
                    if balls.len > 0 {
                        visit(Brick { number, first, bounds, balls });
                    }
                }
            }
        }
    }
}
