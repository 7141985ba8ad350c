//! Smoothing a net, in [the way of any mesh](crate::geometry::smooth), with each node kept in its cell.
//!
//! The lines where three labels meet go first, each along itself and between corners that stay.
//! The walls are then smoothed between those lines.

use std::ops::Add;

use super::{
    Links, Net,
    cell::{STEPS, fans, members},
};
use crate::{
    Activity, Result,
    base::{buffer::Buffer, interrupt, parallel, progress::Meter},
    geometry::{
        arrays::{CHUNK, Subset, from_fn},
        smooth::{Lanes, ZIGZAG, freedom, pulls, stages, vector},
        vector::Vector,
    },
};

/// Nodes that are averaged with some of their neighbours.
struct Graph<'a> {
    links: &'a [Links],
    /// The directions of those. A node with none stays.
    edges: Buffer<u8>,
    meter: &'a Meter,
}

fn lanes(Vector { x, y, z }: Vector, last: f32) -> Lanes {
    [x, y, z, last]
}

impl Graph<'_> {
    /// `offsets` is added to the sum over the neighbours, by their directions. It takes the values and
    /// as much spare room, and gives the two back with the result first.
    fn average<'v, const N: usize>(
        &self,
        [mut values, mut spare]: [&'v mut [[f32; N]]; 2],
        passes: u32,
        offsets: &[[f32; N]; 64],
    ) -> [&'v mut [[f32; N]]; 2] {
        for pull in pulls(passes) {
            let weights: [f32; 64] = std::array::from_fn(|edges| match edges.count_ones() {
                0 => 0.0,
                count => ZIGZAG * pull / count as f32,
            });
            let old = &*values;
            parallel::for_each_chunk(spare, CHUNK, |chunk, new| {
                interrupt::checkpoint();
                let first = chunk * CHUNK;
                let nodes = self.links[first..].iter().zip(&self.edges[first..]).zip(&old[first..]);
                for (new, ((links, &edges), &own)) in new.iter_mut().zip(nodes) {
                    let edges = usize::from(edges & 63);
                    let mut sum = offsets[edges];
                    for &other in links {
                        let other = old[other as usize];
                        (0..N).for_each(|n| sum[n] += other[n] - own[n]);
                    }
                    *new = std::array::from_fn(|n| own[n] + weights[edges] * sum[n]);
                }
            });
            self.meter.advance(1);
            std::mem::swap(&mut values, &mut spare);
        }
        [values, spare]
    }

    /// Averages the positions that some shifts stand for.
    fn average_shifts<'v>(&self, both: [&'v mut [Lanes]; 2], passes: u32) -> [&'v mut [Lanes]; 2] {
        let steps = |edges: usize| members(edges as u8).map(|direction| STEPS[direction]);
        let offset = |edges| lanes(steps(edges).fold(Vector::default(), Vector::add), 0.0);
        self.average(both, passes, &std::array::from_fn(offset))
    }
}

/// The place within `reach` for a shift. As far as it can, it stays in the plane across `normal`.
#[inline(always)]
fn within(shift: Vector, normal: Vector, reach: f32) -> Vector {
    let near = shift.clamped(reach);
    let free = |own: f32, normal: f32| if own.abs() < reach { normal } else { 0.0 };
    let way = Vector::new(free(near.x, normal.x), free(near.y, normal.y), free(near.z, normal.z));
    (near + way * ((shift - near).dot(normal) / way.square().max(0.1))).clamped(reach)
}

impl Net {
    pub(super) fn smooth(&mut self, rounds: u32) -> Result<()> {
        let steps = stages(rounds).map(|passes| 4 * pulls(passes).len()).sum();
        let meter = Meter::start(Activity::Smoothing, steps);
        for passes in stages(rounds) {
            self.smooth_lines(passes, &meter)?;
            self.smooth_walls(passes, &meter)?;
        }
        Ok(())
    }

    fn smooth_lines(&mut self, passes: u32, meter: &Meter) -> Result<()> {
        let on_lines = Subset::new(self.nodes.len(), |node| self.junctions[node].lines != 0)?;
        let nodes = on_lines.map(|node| node as u32)?;
        let edges = on_lines.map(|node| match self.junctions[node].lines {
            lines if lines.count_ones() == 2 => lines,
            _ => 0,
        })?;
        let links = from_fn(nodes.len(), |n| {
            let mut links = [n as u32; 6];
            members(edges[n]).for_each(|to| links[to] = on_lines.rank(self.next(nodes[n], to)));
            links
        })?;
        let graph = Graph { links: &links, edges, meter };
        let mut after = on_lines.map(|node| self.shifts[node])?;
        let mut spare = on_lines.map(|node| self.shifts[node])?;
        let [after, spare] = graph.average_shifts([&mut after, &mut spare], passes);

        // How far each has moved, and the share of the length beside it that is left.
        let mut changes = from_fn(nodes.len(), |n| {
            let mut ends = members(graph.edges[n]);
            let Some((a, b)) = ends.next().zip(ends.next()) else { return [0.0, 0.0, 0.0, 1.0] };
            let at_rest = STEPS[a] - STEPS[b];
            let end = |to: usize| vector(after[links[n][to] as usize]);
            let share = ((at_rest + end(a) - end(b)).square() / at_rest.square()).sqrt();
            lanes(vector(after[n]) - self.shift(nodes[n]), share)
        })?;
        let [changes, _] = graph.average([&mut changes, spare], passes, &[[0.0; 4]; 64]);

        let reach = self.reach();
        for (n, &node) in nodes.iter().enumerate() {
            let before = self.shift(node);
            let step = vector(after[n]) - before - vector(changes[n]);
            let shift = before + step * freedom(changes[n][3] * changes[n][3]);
            self.shifts[node as usize] = lanes(shift.clamped(reach), 0.0);
        }
        Ok(())
    }

    fn smooth_walls(&mut self, passes: u32, meter: &Meter) -> Result<()> {
        let count = self.nodes.len();
        let edges = from_fn(count, |node| match self.junctions[node] {
            junction if junction.lines == 0 => junction.edges,
            _ => 0,
        })?;
        let graph = Graph { links: &self.links, edges, meter };
        let mut after = from_fn(count, |node| self.shifts[node])?;
        let mut spare = from_fn(count, |_| [0.0; 4])?;
        let [after, spare] = graph.average_shifts([&mut after, &mut spare], passes);

        let fans = fans();
        let areas_at_rest = fans.each_ref().map(|fan| fan.area(|to| STEPS[to]).square().sqrt());
        // Each normal, and the share of the area that is left. All the normals of a wall point one way.
        let normals = from_fn(count, |node| {
            let junction = self.junctions[node];
            if junction.lines != 0 || !junction.is_regular {
                return [0.0, 0.0, 0.0, if junction.lines != 0 { 1.0 } else { 0.0 }];
            }
            let corners = usize::from(junction.corners[0]);
            let links = &self.links[node];
            let own = vector(after[node]);
            let area = fans[corners].area(|to| STEPS[to] + vector(after[links[to] as usize]) - own);
            let size = area.square().sqrt();
            let sign = std::hint::select_unpredictable(junction.is_rising, 1.0, -1.0);
            lanes(area * (sign / size.max(f32::MIN_POSITIVE)), size / areas_at_rest[corners])
        })?;
        let (changes, spare) = bytemuck::cast_slice_mut::<_, [f32; 2]>(spare).split_at_mut(count);
        parallel::for_each_chunk(changes, CHUNK, |chunk, changes| {
            for (node, change) in (chunk * CHUNK..).zip(changes) {
                let moved = vector(after[node]) - self.shift(node as u32);
                *change = [moved.dot(vector(normals[node])), normals[node][3]];
            }
        });
        let [changes, _] = graph.average([changes, spare], passes, &[[0.0; 2]; 64]);

        let reach = self.reach();
        parallel::for_each_chunk(&mut self.shifts, CHUNK, |chunk, shifts| {
            interrupt::checkpoint();
            for (node, shift) in (chunk * CHUNK..).zip(shifts) {
                let [shrunk, area] = changes[node];
                let normal = vector(normals[node]);
                let step = vector(after[node]) - vector(*shift) - normal * shrunk;
                let wanted = vector(*shift) + step * freedom(area);
                *shift = lanes(within(wanted, normal, reach), 0.0);
            }
        });
        Ok(())
    }
}
