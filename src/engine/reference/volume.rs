//! Marching cubes (Lorensen and Cline, 1987), one sample at a time.

use crate::{
    Mesh, Method, Result, Size, Volume,
    base::{
        cases::{cube, cube_triangles},
        memory,
        threshold::{Threshold, scaled},
        volume::load::{Load, Number, with_load},
    },
    engine::{
        run::VolumeInput,
        trilinear,
        trilinear::{Cell, Patch},
        vertex::{Crossing, exact_normal},
    },
};

/// The index of a sample, or of the cell whose corner 0 it is. A closed volume has samples at -1
/// and past its end, which are outside.
type Index = [isize; 3];

/// The edge from a sample to the next one along an axis.
#[derive(Clone, Copy)]
struct Edge {
    from: Index,
    axis: usize,
}

/// A field's gradient at a position.
type Gradient<'a> = &'a dyn Fn([f32; 3]) -> [f32; 3];

/// Normals come from `exact` if there is one, and otherwise from the samples.
pub(super) fn extract(input: &VolumeInput<'_>, exact: Option<Gradient<'_>>) -> Result<Mesh> {
    with_load!(input.volume.layout, L => {
        let level = Threshold::new(input.rules.level, input.rules.inside, input.volume.scale);
        let grid = Grid::classify(input, &|index| is_inside::<L>(input, index))?;
        let distance = |index| sample::<L>(input, index).map_or(f64::NAN, |it| level.distance(it));
        march(&grid, &distance, &|edge| vertex(&grid, L::from_bytes, &level, exact, edge))
    })
}

/// The position and the normal of a vertex.
type Vertex = [[f32; 3]; 2];

/// Where a vertex is.
#[derive(Clone, Copy)]
enum Site {
    On(Edge),
    /// The inner vertex of that number, of an ambiguous cell.
    Within(Index, usize),
}

fn march(
    grid: &Grid<'_>,
    distance: &dyn Fn(Index) -> f64,
    vertex: &dyn Fn(Edge) -> Vertex,
) -> Result<Mesh> {
    let VolumeInput { volume, rules, traversal, .. } = grid.input;
    let corners = |cell: Index| {
        let distances = std::array::from_fn(|corner| distance(corner_of(cell, corner)));
        Cell::new(grid.case(cell), rules.inside, distances)
    };

    let slices = || grid.range(traversal.walk[2]).inspect(|_| crate::base::interrupt::checkpoint());
    // Each patch is chosen once, so that the counts hold even if the samples change.
    let ambiguous = || slices().flat_map(|k| grid.cells(k, true));
    let key = |cell| grid.key(Site::Within(cell, 0));
    let mut patches: Vec<([isize; 4], Patch)> =
        memory::reserve(ambiguous().count(), "the list of ambiguous cells")?;
    ambiguous().for_each(|cell| patches.push((key(cell), corners(cell).patch())));
    let patch = |cell| patches[patches.partition_point(|&(other, _)| other < key(cell))].1;

    // In each slice: a vertex for each edge that crosses, and then those within cells.
    let sites = || {
        slices().flat_map(|k| {
            let within =
                |cell| (0..patch(cell).inner_vertices()).map(move |n| Site::Within(cell, n));
            grid.crossing_edges(k).map(Site::On).chain(grid.cells(k, true).flat_map(within))
        })
    };
    // In each slice: the triangles that follow from a case, and then those of ambiguous cells.
    let triangles = || {
        slices().flat_map(|k| {
            let on = |cell, (corner, axis)| Site::On(Edge { from: corner_of(cell, corner), axis });
            let plain = grid.cells(k, false).flat_map(move |cell| {
                let site = move |edge: cube::Edge| on(cell, (edge.corner, edge.axis));
                cube_triangles(grid.case(cell)).iter().map(move |edges| edges.map(site))
            });
            plain.chain(grid.cells(k, true).flat_map(move |cell| {
                let site = move |point| match point {
                    0..12 => on(cell, trilinear::edge(point)),
                    _ => Site::Within(cell, point - 12),
                };
                patch(cell).triangles().map(move |points| points.map(site))
            }))
        })
    };

    let size = Size::new(sites().count() as u64, triangles().count() as u64)?;
    let mut mesh = size.reserve(rules.gradient)?;
    let mut keys = memory::reserve(size.vertices, "the list of edges")?;
    for site in sites() {
        crate::base::interrupt::checkpoint();
        let [position, normal] = match site {
            Site::On(edge) => vertex(edge),
            Site::Within(cell, n) => {
                let index = [0, 1, 2].map(|n| (volume.start[n] + cell[n]) as f32);
                corners(cell).inner_vertex(patch(cell), n, index, &traversal.placement)
            }
        };
        keys.push(grid.key(site));
        mesh.vertices.append(&[position]);
        if let Some(normals) = &mut mesh.normals {
            normals.append(&[normal]);
        }
    }
    for triangle in triangles() {
        crate::base::interrupt::checkpoint();
        let number = |site| keys.binary_search(&grid.key(site)).expect("it has a vertex") as u32;
        let [a, b, c] = triangle.map(number);
        mesh.triangles.append(&[if traversal.mirrored { [a, c, b] } else { [a, b, c] }]);
    }
    Ok(mesh)
}

/// Which samples are inside, and what follows from that alone.
struct Grid<'a> {
    input: &'a VolumeInput<'a>,
    /// For each sample, x fastest.
    inside: Vec<bool>,
    dims: [usize; 3],
}

impl<'a> Grid<'a> {
    fn classify(input: &'a VolumeInput<'a>, is_inside: &dyn Fn(Index) -> bool) -> Result<Self> {
        let dims @ [x, y, z] = input.volume.dims();
        let mut inside = memory::reserve(x * y * z, "a flag for each sample")?;
        for k in 0..z as isize {
            for j in 0..y as isize {
                crate::base::interrupt::checkpoint();
                inside.extend((0..x as isize).map(|i| is_inside([i, j, k])));
            }
        }
        Ok(Self { input, inside, dims })
    }

    /// Whether an index is that of a sample, and not in a cap.
    fn has(&self, [i, j, k]: Index) -> bool {
        let [x, y, z] = self.dims;
        (i as usize) < x && (j as usize) < y && (k as usize) < z
    }

    fn is_inside(&self, index @ [i, j, k]: Index) -> bool {
        let [x, y, _] = self.dims;
        self.has(index) && self.inside[i as usize + x * (j as usize + y * k as usize)]
    }

    /// The indices of the samples along an axis.
    fn range(&self, axis: usize) -> std::ops::Range<isize> {
        let cap = isize::from(self.input.rules.closed);
        -cap..self.input.volume.dims()[axis] as isize + cap
    }

    /// The samples of one slice, in the order of the walk.
    fn slice(&self, k: isize) -> impl Iterator<Item = Index> {
        let [along, across, _] = self.input.traversal.walk;
        self.range(across).flat_map(move |j| {
            self.range(along).map(move |i| {
                let mut index = [k; 3];
                index[along] = i;
                index[across] = j;
                index
            })
        })
    }

    /// The cells of a slice that give triangles: those that `mc33` finds ambiguous, or the others.
    fn cells(&self, k: isize, ambiguous: bool) -> impl Iterator<Item = Index> {
        let has_patches = self.input.rules.method == Method::Mc33;
        let is_wanted = move |case| match case {
            0 | 255 => false,
            _ => ambiguous == (has_patches && trilinear::is_ambiguous(case)),
        };
        let cells = (has_patches || !ambiguous).then(|| self.slice(k)).into_iter().flatten();
        cells.filter(move |&cell| is_wanted(self.case(cell)) && self.is_meshed(cell))
    }

    /// The edges of a slice that have a vertex, in the order of the vertices.
    fn crossing_edges(&self, k: isize) -> impl Iterator<Item = Edge> {
        let along = move |axis| self.slice(k).map(move |from| Edge { from, axis });
        self.input.traversal.walk.into_iter().flat_map(along).filter(|&edge| self.crosses(edge))
    }

    /// Sorts sites in the order of their vertices.
    fn key(&self, site: Site) -> [isize; 4] {
        let walk = self.input.traversal.walk;
        let (from, group, n) = match site {
            Site::On(Edge { from, axis }) => {
                (from, walk.iter().take_while(|&&other| other != axis).count(), 0)
            }
            Site::Within(cell, n) => (cell, 3, n),
        };
        let [i, j, k] = [from[walk[0]], from[walk[1]], from[walk[2]]];
        [k, group as isize, j, 3 * i + n as isize]
    }

    /// Whether the ends differ, and one of the four cells around the edge is meshed.
    fn crosses(&self, Edge { from, axis }: Edge) -> bool {
        let [u, v] = [(axis + 1) % 3, (axis + 2) % 3];
        let cell = |(du, dv)| moved(moved(from, u, du), v, dv);
        self.is_inside(from) != self.is_inside(moved(from, axis, 1))
            && [(0, 0), (-1, 0), (0, -1), (-1, -1)].into_iter().any(|at| self.is_meshed(cell(at)))
    }

    /// Whether a cell exists and the mask allows it. The mask's border carries on into a cap.
    fn is_meshed(&self, cell: Index) -> bool {
        let exists = |n| self.range(n).contains(&cell[n]) && self.range(n).contains(&(cell[n] + 1));
        let allowed = |mask: &Volume<'_>| {
            let value = |corner| mask.value(clamped(corner_of(cell, corner), mask.dims()));
            (0..8).all(|corner| value(corner).is_some_and(|value| value.abs() > 0.0))
        };
        (0..3).all(exists) && self.input.mask.is_none_or(allowed)
    }

    fn case(&self, cell: Index) -> u8 {
        let bit = |corner| u8::from(self.is_inside(corner_of(cell, corner))) << corner;
        (0..8).map(bit).sum()
    }
}

/// A stored sample; `None` beyond the border.
fn sample<L: Load>(input: &VolumeInput<'_>, [i, j, k]: Index) -> Option<L::Value> {
    input.volume.stored::<L>([i as usize, j as usize, k as usize])
}

fn is_inside<L: Load>(input: &VolumeInput<'_>, index: Index) -> bool {
    sample::<L>(input, index).is_some_and(|stored| {
        input.rules.inside.holds(scaled(stored, input.volume.scale), input.rules.level)
    })
}

/// The nearest index that has a sample, in the volume or in its halo.
fn in_reach(volume: &Volume<'_>, index: Index) -> Index {
    let halo = isize::from(volume.halo);
    let along = |n: usize| index[n].clamp(-halo, volume.dims()[n] as isize - 1 + halo);
    [along(0), along(1), along(2)]
}

/// The bytes from the sample at that nearest index on.
fn nearest<'a>(volume: &'a Volume<'_>, index: Index) -> &'a [u8] {
    let [i, j, k] = in_reach(volume, index);
    &volume.bytes()[volume.layout.locate([i as usize, j as usize, k as usize])..]
}

/// The samples beside both ends of an edge, along one axis.
struct Neighbours {
    before: [Index; 2],
    after: [Index; 2],
    /// Whether an end lacks one of them.
    one_sided: [bool; 2],
}

impl Neighbours {
    fn of(volume: &Volume<'_>, ends: [Index; 2], axis: usize) -> Self {
        let exists = |index| in_reach(volume, index) == index;
        let [before, after] = [-1, 1].map(|by| ends.map(|end| moved(end, axis, by)));
        let one_sided = [0, 1].map(|end| !exists(before[end]) || !exists(after[end]));
        Self { before, after, one_sided }
    }
}

fn world_position(input: &VolumeInput<'_>, edge: Edge, t: f32) -> [f32; 3] {
    let from = [0, 1, 2].map(|n| (input.volume.start[n] + edge.from[n]) as f32);
    input.traversal.placement.on_edge(from, edge.axis, t)
}

fn vertex<T: Number>(
    grid: &Grid<'_>,
    load: fn(&[u8]) -> T,
    level: &Threshold<T>,
    exact: Option<Gradient<'_>>,
    edge: Edge,
) -> Vertex {
    let VolumeInput { volume, rules, traversal, .. } = grid.input;
    let values = |[a, b]: [Index; 2]| [load(nearest(volume, a)), load(nearest(volume, b))];
    let ends = [edge.from, moved(edge.from, edge.axis, 1)];
    let crossing = Crossing::new(values(ends), grid.has(ends[0]) && grid.has(ends[1]), level);
    let position = world_position(grid.input, edge, crossing.t);
    let starts_inside = grid.is_inside(edge.from);
    if let Some(gradient) = exact.filter(|_| rules.gradient) {
        let along = [edge.axis == 0, edge.axis == 1, edge.axis == 2];
        let normal =
            exact_normal(gradient(position), rules.inside, along, starts_inside, crossing.regular);
        return [position, normal];
    }

    let mut derivatives = [T::Real::from(0.0); 3];
    for (turn, derivative) in derivatives.iter_mut().enumerate() {
        let axis = (edge.axis + turn) % 3;
        let Neighbours { before, after, one_sided } = Neighbours::of(volume, ends, axis);
        *derivative = if axis == edge.axis {
            crossing.along(values(ends), values([before[0], after[1]]), one_sided)
        } else {
            crossing.across(values(before), values(after), one_sided[0])
        };
    }
    let mut outward = crossing.outward(derivatives, starts_inside);
    outward.rotate_right(edge.axis);

    [position, traversal.placement.normal(outward)]
}

fn moved(mut index: Index, axis: usize, by: isize) -> Index {
    index[axis] += by;
    index
}

fn corner_of(cell: Index, corner: usize) -> Index {
    let along = |n: usize| cell[n] + (corner >> n & 1) as isize;
    [along(0), along(1), along(2)]
}

fn clamped(index: Index, dims: [usize; 3]) -> [usize; 3] {
    let along = |n: usize| index[n].clamp(0, dims[n] as isize - 1) as usize;
    [along(0), along(1), along(2)]
}
