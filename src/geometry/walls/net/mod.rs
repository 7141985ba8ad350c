//! The faces between voxels of different labels, as a net of quads with a node in each [`cell`].
//!
//! That is Gibson's surface net, and at rest each label has just the volume of its voxels. Where a
//! label touches itself by an edge or a corner, [`split`] and [`knots`] part its faces by a hair.
//! [`smooth`] moves each node within its cell, [`hold`] takes back what would spoil a solid, and
//! [`surface`] gives the triangles.
//!
//! Axes are those of the walk through the volume, and lengths are in cells.

mod cell;
mod flat;
mod hold;
mod knots;
mod smooth;
mod split;
mod surface;

pub(crate) use cell::Junction;
use cell::{directions_of, members};
use knots::Knots;

use super::{WHAT, Walls, sum_by_label};
use crate::{
    Result, Size, Transform,
    base::{buffer::Buffer, memory::collected, volume::Bend},
    geometry::{arrays::from_parts, smooth::Lanes},
};

/// The next node in each direction, or the node itself where it has no edge.
type Links = [u32; 6];

/// A cell whose corners have several labels.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    /// The cell before the first sample is 0.
    pub cell: [u32; 3],
    /// The labels below its three [own](Junction::own_axes) faces, and then the one above them all.
    pub labels: [u32; 4],
}

/// The nodes between two slices, row by row.
#[derive(Clone, Copy, Default)]
pub(crate) struct Layer<'a> {
    pub nodes: &'a [Node],
    pub junctions: &'a [Junction],
    /// The labels at the corners of each node that is not regular.
    pub knots: &'a [[u32; 8]],
}

/// Where the cells are.
pub(crate) struct Frame {
    /// From the number of a cell to its middle.
    pub lattice: Transform,
    pub bend: Option<Bend>,
    /// How far rounding to `f32` can move a vertex.
    pub rounding: f32,
}

pub(crate) struct Net {
    frame: Frame,
    /// The background, and then the labels in rising order. All else has places in this list.
    labels: Vec<i128>,
    nodes: Buffer<Node>,
    junctions: Buffer<Junction>,
    links: Buffer<Links>,
    knots: Knots,
    /// How far each node is from the middle of its cell.
    shifts: Buffer<Lanes>,
}

impl Net {
    /// The layers number the labels by their places in `found`, whose first is the background.
    pub fn new(layers: &[Layer<'_>], found: &[i128], frame: Frame) -> Result<Self> {
        let mut labels = collected(found.iter().copied(), WHAT)?;
        labels[1..].sort_unstable();
        let place = |label: &i128| labels[1..].binary_search(label).map_or(0, |n| n as u32 + 1);
        let places = collected(found.iter().map(place), WHAT)?;

        let lengths = layers.iter().map(|layer| layer.nodes.len());
        Size::new(lengths.clone().sum::<usize>() as u64, 0)?;
        let nodes = from_parts(lengths.clone(), |number, part| {
            for &Node { cell, labels } in layers[number].nodes {
                part.push(Node { cell, labels: labels.map(|label| places[label as usize]) });
            }
        })?;
        let mut junctions = from_parts(lengths.clone(), |number, part| {
            layers[number].junctions.iter().for_each(|&junction| part.push(junction));
        })?;
        let links = links(layers)?;
        let corners = layers.iter().flat_map(|layer| layer.knots);
        let corners = corners.map(|labels| labels.map(|label| places[label as usize]));
        let knots = Knots::new(&junctions, &links, corners)?;
        for knot in knots.nodes() {
            for node in around(&links, junctions[knot as usize], knot) {
                junctions[node as usize].is_plain = false;
            }
        }
        let shifts = from_parts(lengths, |_, part| part.fill([0.0; 4]))?;
        Ok(Self { frame, labels, nodes, junctions, links, knots, shifts })
    }

    /// The walls after so many rounds of smoothing.
    pub fn into_walls(mut self, rounds: u32) -> Result<Walls> {
        let volumes = self.voxel_volumes()?;
        if rounds == 0 {
            return self.walls(volumes);
        }
        self.smooth(rounds)?;
        self.held_back(volumes)
    }

    /// Of each label. The net must be at rest.
    fn voxel_volumes(&self) -> Result<Vec<f64>> {
        if self.frame.bend.is_some() {
            return self.bent_volumes();
        }
        let voxel = self.frame.lattice.determinant().abs();
        // Each run of voxels in a row ends at one face, and starts at another.
        let mut counts = sum_by_label(self.nodes.len(), self.labels.len(), -1.0, |node| {
            let Node { cell, labels } = self.nodes[node];
            ([labels[0], labels[3]], cell[0].into())
        })?;
        counts.iter_mut().for_each(|count| *count *= voxel);
        Ok(counts)
    }

    #[inline(always)]
    fn next(&self, node: u32, direction: usize) -> u32 {
        self.links[node as usize][direction]
    }
}

/// A node, and the other nodes of its faces. Some come twice.
fn around(links: &[Links], junction: Junction, node: u32) -> impl Iterator<Item = u32> {
    let own = links[node as usize];
    let far = move |[b, c]: [usize; 2]| links[own[b] as usize][c];
    let across = members(junction.faces).map(directions_of).map(far);
    own.into_iter().chain(across).chain([node])
}

/// The nodes with an edge up an axis are in the same order as those at the other ends of the edges.
fn links(layers: &[Layer<'_>]) -> Result<Buffer<Links>> {
    let lengths = layers.iter().map(|layer| layer.nodes.len());
    let starts = lengths.clone().scan(0, |end, len| Some(std::mem::replace(end, *end + len)));
    let starts = Vec::from_iter(starts);
    // One more item follows them.
    let with_edge = |layer: usize, direction: usize| {
        let Some(Layer { junctions, .. }) = layers.get(layer) else { return vec![0] };
        let mut nodes = vec![0; junctions.len() + 1];
        let mut len = 0;
        for (node, junction) in (starts[layer] as u32..).zip(*junctions) {
            nodes[len] = node;
            len += usize::from(junction.has_edge(direction));
        }
        nodes
    };
    from_parts(lengths, |layer, part| {
        let ends = [
            with_edge(layer, 3),
            with_edge(layer, 2),
            with_edge(layer.wrapping_sub(1), 5),
            with_edge(layer + 1, 4),
        ];
        let mut used = [0; 4];
        for (node, junction) in (starts[layer] as u32..).zip(layers[layer].junctions) {
            let mut links = [node; 6];
            links[0] -= u32::from(junction.has_edge(0));
            links[1] += u32::from(junction.has_edge(1));
            for n in 0..4 {
                let has_edge = junction.has_edge(n + 2);
                links[n + 2] = std::hint::select_unpredictable(has_edge, ends[n][used[n]], node);
                used[n] += usize::from(has_edge);
            }
            part.push(links);
        }
    })
}
