//! Marching cubes (Lorensen and Cline, 1987), one sample at a time.

use crate::extract::{
    Size,
    job::Job,
    threshold::{Threshold, scaled},
    vertex::{Crossing, exact_normal},
};
use crate::{
    Mesh, Result,
    cases::cube,
    memory,
    volume::load::{Load, with_load},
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
pub(super) fn extract(job: &Job<'_>, exact: Option<Gradient<'_>>) -> Result<Mesh> {
    with_load!(job.volume.layout, L => {
        let level = Threshold::new(job.rules.level, job.rules.inside, job.volume.scale);
        let grid = Grid::classify(job, &|index| is_inside::<L>(job, index))?;
        march(&grid, &|edge| vertex::<L>(job, &level, exact, edge))
    })
}

/// The position and the normal of a vertex.
type Vertex = ([f32; 3], [f32; 3]);

fn march(grid: &Grid<'_>, vertex: &dyn Fn(Edge) -> Vertex) -> Result<Mesh> {
    // Count, and allocate.
    let vertices = grid.crossing_edges().count();
    let triangles: usize = grid.cells().map(|cell| grid.triangles(cell).len()).sum();
    let mut mesh =
        Size::new(vertices as u64, triangles as u64)?.reserve(grid.job.rules.gradient)?;
    let mut keys = memory::reserve(vertices, "the list of edges")?;

    // One vertex for each edge that crosses.
    for edge in grid.crossing_edges() {
        let (position, normal) = vertex(edge);
        keys.push(grid.key(edge));
        mesh.vertices.append(&[position]);
        if let Some(normals) = &mut mesh.normals {
            normals.append(&[normal]);
        }
    }

    // The triangles of each cell, from the table.
    for cell in grid.cells() {
        for triangle in grid.triangles(cell) {
            let [a, b, c] = triangle.map(|cube::Edge { corner, axis }| {
                let key = grid.key(Edge { from: corner_of(cell, corner), axis });
                keys.binary_search(&key).expect("a triangle's edges cross") as u32
            });
            mesh.triangles.append(&[if grid.job.frame.mirrored { [a, c, b] } else { [a, b, c] }]);
        }
    }
    Ok(mesh)
}

/// Which samples are inside, and what follows from that alone.
struct Grid<'a> {
    job: &'a Job<'a>,
    /// For each sample, x fastest.
    inside: Vec<bool>,
    dims: [usize; 3],
}

impl<'a> Grid<'a> {
    fn classify(job: &'a Job<'a>, is_inside: &dyn Fn(Index) -> bool) -> Result<Self> {
        let dims @ [x, y, z] = job.volume.dims();
        let mut inside = memory::reserve(x * y * z, "a flag for each sample")?;
        for k in 0..z as isize {
            for j in 0..y as isize {
                inside.extend((0..x as isize).map(|i| is_inside([i, j, k])));
            }
        }
        Ok(Self { job, inside, dims })
    }

    fn is_inside(&self, [i, j, k]: Index) -> bool {
        let ([x, y, z], [i, j, k]) = (self.dims, [i as usize, j as usize, k as usize]);
        i < x && j < y && k < z && self.inside[i + x * (j + y * k)]
    }

    /// The indices of the samples along an axis.
    fn range(&self, axis: usize) -> std::ops::Range<isize> {
        let cap = isize::from(self.job.rules.closed);
        -cap..self.job.volume.dims()[axis] as isize + cap
    }

    /// The samples of one slice, in the order of the walk.
    fn slice(&self, k: isize) -> impl Iterator<Item = Index> {
        let [along, across, _] = self.job.frame.walk;
        self.range(across).flat_map(move |j| {
            self.range(along).map(move |i| {
                let mut index = [k; 3];
                (index[along], index[across]) = (i, j);
                index
            })
        })
    }

    /// The cells that give triangles, in the order of their triangles.
    fn cells(&self) -> impl Iterator<Item = Index> {
        let samples = self.range(self.job.frame.walk[2]).flat_map(|k| self.slice(k));
        samples.filter(|&cell| !self.triangles(cell).is_empty() && self.is_meshed(cell))
    }

    /// The edges that have a vertex, in the order of the vertices.
    fn crossing_edges(&self) -> impl Iterator<Item = Edge> {
        let edges = self.range(self.job.frame.walk[2]).flat_map(move |k| {
            let along = move |axis| self.slice(k).map(move |from| Edge { from, axis });
            self.job.frame.walk.into_iter().flat_map(along)
        });
        edges.filter(|&edge| self.crosses(edge))
    }

    /// Sorts edges as `crossing_edges` lists them.
    fn key(&self, edge: Edge) -> [isize; 4] {
        let [i, j, k] = self.job.frame.walk.map(|axis| edge.from[axis]);
        let earlier_axes =
            self.job.frame.walk.iter().take_while(|&&axis| axis != edge.axis).count();
        [k, earlier_axes as isize, j, i]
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
        let allowed = |mask: &crate::Volume<'_>| {
            let value = |corner| mask.value(clamped(corner_of(cell, corner), mask.dims()));
            (0..8).all(|corner| value(corner).is_some_and(|value| value.abs() > 0.0))
        };
        (0..3).all(exists) && self.job.mask.is_none_or(allowed)
    }

    fn triangles(&self, cell: Index) -> &'static [cube::Triangle] {
        let bit = |corner| u8::from(self.is_inside(corner_of(cell, corner))) << corner;
        cube::triangles((0..8).map(bit).sum())
    }
}

/// A stored sample; `None` beyond the border.
fn sample<L: Load>(job: &Job<'_>, index: Index) -> Option<L::Value> {
    job.volume.stored::<L>(index.map(isize::cast_unsigned))
}

fn is_inside<L: Load>(job: &Job<'_>, index: Index) -> bool {
    sample::<L>(job, index).is_some_and(|stored| {
        job.rules.inside.holds(scaled(stored, job.volume.scale), job.rules.level)
    })
}

fn vertex<L: Load>(
    job: &Job<'_>,
    level: &Threshold<L::Value>,
    exact: Option<Gradient<'_>>,
    edge: Edge,
) -> Vertex {
    let ends = [edge.from, moved(edge.from, edge.axis, 1)];
    let (volume, halo) = (job.volume, isize::from(job.volume.halo));
    let in_reach = |index: Index| {
        [0, 1, 2].map(|n| index[n].clamp(-halo, volume.dims()[n] as isize - 1 + halo))
    };
    let exists = |index| in_reach(index) == index;
    let nearest = |index| {
        L::from_bytes(
            &volume.bytes()[volume.layout.locate(in_reach(index).map(isize::cast_unsigned))..],
        )
    };
    let real = ends.iter().all(|&end| sample::<L>(job, end).is_some());
    let crossing = Crossing::new(ends.map(nearest), real, level);

    let mut index = [0, 1, 2].map(|n| (volume.start[n] + edge.from[n]) as f32);
    index[edge.axis] += crossing.t;
    let (position, starts_inside) =
        (job.frame.placement.position(index), is_inside::<L>(job, edge.from));
    if let Some(gradient) = exact.filter(|_| job.rules.gradient) {
        let along = [0, 1, 2].map(|n| n == edge.axis);
        return (
            position,
            exact_normal(
                gradient(position),
                job.rules.inside,
                along,
                starts_inside,
                crossing.regular,
            ),
        );
    }

    let axes = [0, 1, 2].map(|n| (edge.axis + n) % 3);
    let derivatives = axes.map(|axis| {
        let [before, after] = [-1, 1].map(|by| ends.map(|end| moved(end, axis, by)));
        let one_sided = [0, 1].map(|end| !exists(before[end]) || !exists(after[end]));
        if axis == edge.axis {
            crossing.along(ends.map(nearest), [before[0], after[1]].map(nearest), one_sided)
        } else {
            crossing.across(before.map(nearest), after.map(nearest), one_sided[0])
        }
    });
    let mut outward = crossing.outward(derivatives, starts_inside);
    outward.rotate_right(edge.axis);

    (position, job.frame.placement.normal(outward))
}

fn moved(mut index: Index, axis: usize, by: isize) -> Index {
    index[axis] += by;
    index
}

fn corner_of(cell: Index, corner: usize) -> Index {
    [0, 1, 2].map(|n| cell[n] + (corner >> n & 1) as isize)
}

fn clamped(index: Index, dims: [usize; 3]) -> [usize; 3] {
    [0, 1, 2].map(|n| index[n].clamp(0, dims[n] as isize - 1) as usize)
}
