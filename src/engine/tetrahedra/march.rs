//! Walking the cells between two slices of sites, and numbering the edges that cross.
//!
//! An edge is numbered when a triangle first uses it. So no vertex is left unused, whatever a mask
//! or the border cuts off, and the numbers of a layer follow from the two layers before it.

use super::{
    lattice::{Lattice, corner_of},
    probe::{Edge, INSIDE, OUTSIDE, Part, Probe},
};
use crate::{
    Result,
    base::{arena::Arena, cases::tetrahedron},
};

/// The most edges that start at a site.
const EDGES: usize = 14;
const UNNUMBERED: u32 = u32::MAX;

/// A lattice as one walk sees it. Points are numbered in the source's axes.
pub struct Tables {
    cells: Vec<Vec<[usize; 4]>>,
    strips: [Vec<[usize; 2]>; 16],
    /// For each corner of the source, that of the walk.
    corners: [usize; 8],
    /// For each two points: the walk's corner whose site owns their edge, and its number there.
    edges: [[[u8; 2]; 16]; 16],
    mirrored: bool,
}

impl Tables {
    pub fn new(part: &Part) -> Self {
        let corners: [usize; 8] =
            std::array::from_fn(|corner| (0..3).map(|n| (corner >> part.walk[n] & 1) << n).sum());
        let cells = part.filling.cells();
        let mut edges = [[[0; 2]; 16]; 16];
        let mut shapes = Vec::new();
        for points in cells.iter().flatten() {
            for (a, b) in points.iter().flat_map(|&a| points.map(|b| (a, b))) {
                let [first, second] = [a, b].map(|point| (corners[point % 8], point / 8));
                if first < second {
                    let shared = first.0 & second.0;
                    let shape = (first.0 - shared, first.1, second.0 - shared, second.1);
                    let number =
                        shapes.iter().position(|&known| known == shape).unwrap_or_else(|| {
                            shapes.push(shape);
                            shapes.len() - 1
                        });
                    let edge = [first.0 as u8, number as u8];
                    edges[a][b] = edge;
                    edges[b][a] = edge;
                }
            }
        }
        assert!(shapes.len() <= EDGES);
        let strips = std::array::from_fn(tetrahedron::strip);
        let mirrored = part.transform.determinant() < 0.0;
        Self { cells, strips, corners, edges, mirrored }
    }
}

struct Slice<'a> {
    /// For each kind of point, the side at each site.
    sides: [&'a mut [u8]; 2],
    /// For each site, 0 or one more than its place in `numbers`.
    slots: &'a mut [u32],
    numbers: Vec<[u32; EDGES]>,
}

/// One thread's walk through layers of cells.
pub struct Marcher<'a> {
    tables: &'a Tables,
    slices: [Slice<'a>; 2],
    /// The sides that each site of a row of cells has in either slice and either row.
    mixed: Vec<u8>,
    /// The numbers of the first edges of the layer before, and of this one.
    firsts: [u32; 2],
    /// The edges that this layer was the first to use.
    pub edges: Vec<Edge>,
    /// Its triangles. Their indices count from the first edge of the layer before.
    pub triangles: Vec<[u32; 3]>,
}

impl<'a> Marcher<'a> {
    /// For parts with at most this many sites in a slice.
    pub fn new(tables: &'a Tables, sites: usize, arena: &'a Arena) -> Result<Self> {
        let slice = || -> Result<Slice<'a>> {
            let sides = [arena.filled(sites, 0)?, arena.filled(sites, 0)?];
            Ok(Slice { sides, slots: arena.filled(sites, 0)?, numbers: Vec::new() })
        };
        let slices = [slice()?, slice()?];
        Ok(Self {
            tables,
            slices,
            mixed: Vec::new(),
            firsts: [0; 2],
            edges: Vec::new(),
            triangles: Vec::new(),
        })
    }

    /// How many edges the layer before this one was the first to use.
    pub fn edges_before(&self) -> u32 {
        self.firsts[1].wrapping_sub(self.firsts[0])
    }

    /// Gets ready for the layer that starts at slice `k`.
    pub fn start(&mut self, part: &Part, probe: &mut dyn Probe, k: i64) {
        self.firsts = [0; 2];
        self.edges.clear();
        self.load(part, probe, k);
    }

    fn load(&mut self, part: &Part, probe: &mut dyn Probe, k: i64) {
        self.slices.swap(0, 1);
        let Slice { sides, slots, numbers } = &mut self.slices[1];
        let filling = &part.filling;
        let sites = part.slice().iter().product();
        slots[..sites].fill(0);
        numbers.clear();
        for (kind, sides) in sides.iter_mut().enumerate().take(filling.lattice.kinds()) {
            sides[..sites].fill(if filling.closed { OUTSIDE } else { 0 });
            if filling.real(part.walk[2], kind).contains(&k) {
                probe.classify(part, k, kind, &mut sides[..sites]);
            }
        }
    }

    /// Marches the next layer, which starts at slice `k`.
    pub fn layer(&mut self, part: &Part, probe: &mut dyn Probe, k: i64) {
        self.load(part, probe, k + 1);
        self.firsts = [self.firsts[1], self.firsts[1].wrapping_add(self.edges.len() as u32)];
        self.edges.clear();
        self.triangles.clear();
        let [width, rows] = part.slice();
        let mut mixed = std::mem::take(&mut self.mixed);
        for j in 0..rows - 1 {
            mixed.clear();
            mixed.resize(width.next_multiple_of(8) + 8, 0);
            for sides in
                self.slices.iter().flat_map(|slice| &slice.sides[..part.filling.lattice.kinds()])
            {
                let (this, next) = sides[j * width..][..2 * width].split_at(width);
                mixed.iter_mut().zip(this.iter().zip(next)).for_each(|(all, (a, b))| *all |= a | b);
            }
            for first in (0..width - 1).step_by(8) {
                let word = |at: usize| u64::from_le_bytes(mixed[at..].as_chunks().0[0]);
                let cells = word(first) | word(first + 1);
                let mut both = cells & cells >> 1 & u64::from_le_bytes([1; 8]);
                while both != 0 {
                    let i = first + both.trailing_zeros() as usize / 8;
                    both &= both - 1;
                    if i < width - 1 {
                        self.cell(part, probe, [i, j], k);
                    }
                }
            }
        }
        self.mixed = mixed;
    }

    /// `i` and `j` count from site -1.
    fn cell(&mut self, part: &Part, probe: &dyn Probe, [i, j]: [usize; 2], k: i64) {
        let tables = self.tables;
        let filling = &part.filling;
        let width = part.slice()[0];
        let site_of = |corner: usize| (j + (corner >> 1 & 1)) * width + i + (corner & 1);
        let mut sides = [0; 16];
        for (point, side) in sides.iter_mut().enumerate().take(8 * filling.lattice.kinds()) {
            let corner = tables.corners[point % 8];
            *side = self.slices[corner / 4].sides[point / 8][site_of(corner)];
        }
        let first = part.site([i as i64 - 1, j as i64 - 1, k]);
        let place = |point: usize| filling.place(corner_of(first, point), point / 8);
        let at_border = (0..3).any(|n| first[n] <= 0 || first[n] >= filling.dims[n] as i64 - 1);
        let may_be_flat = at_border && filling.lattice == Lattice::Centred;

        for &points in &tables.cells[filling.phase(first)] {
            let own = points.map(|point| sides[point % 16]);
            let strip =
                &tables.strips[(0..4).map(|n| usize::from(own[n] & INSIDE) << n).sum::<usize>()];
            if strip.is_empty()
                || own.contains(&0)
                || may_be_flat && filling.is_flat(first, points)
                || !probe.allows(&|| points.map(place))
            {
                continue;
            }
            let mut indices = [0; 4];
            for (index, ends) in indices.iter_mut().zip(strip) {
                let [from, to] = ends.map(|end| points[end]);
                let [corner, edge] = tables.edges[from][to].map(usize::from);
                let Slice { slots, numbers, .. } = &mut self.slices[corner / 4];
                let slot = &mut slots[site_of(corner)];
                if *slot == 0 {
                    numbers.push([UNNUMBERED; EDGES]);
                    *slot = numbers.len() as u32;
                }
                let number = &mut numbers[*slot as usize - 1][edge];
                if *number == UNNUMBERED {
                    *number = self.firsts[1].wrapping_add(self.edges.len() as u32);
                    self.edges.push([place(from), place(to)]);
                }
                *index = number.wrapping_sub(self.firsts[0]);
            }
            let [a, b, c, d] = indices;
            let both =
                if tables.mirrored { [[a, c, b], [c, d, b]] } else { [[a, b, c], [c, b, d]] };
            self.triangles.extend(&both[..strip.len() - 2]);
        }
    }
}
