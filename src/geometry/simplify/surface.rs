//! The mesh while it is being simplified, and the way into and out of that form.

use super::{
    ring::{MOST, Ring},
    vertex::Vertex,
};
use crate::{
    InstructionSet, Mesh, Result,
    base::{
        buffer::Buffer,
        memory::grow,
        simd::{Simd, with_simd},
    },
    geometry::{
        arrays::{CHUNK, Part, Subset, chunk, chunk_lengths, from_fn, from_parts, map_chunks},
        components::Components,
        fans::Fans,
        sizes::magnitude,
    },
};

/// A closed component keeps at least this share of its volume, and so never turns inside out.
const LEAST_VOLUME: f64 = 0.1;

#[derive(Clone, Copy)]
pub struct Status {
    /// At most the cost of the vertex's cheapest edge that has not been refused; or one of the
    /// constants here.
    pub cost: f32,
    /// Whether one of its edges was refused, and nothing has changed around it since.
    pub is_blocked: bool,
    /// The vertex's share of the volume that its component may still lose, times six. It has the sign
    /// of the component's volume, and is infinite if that is open.
    pub spare_volume: f32,
    /// Six times the volume that the collapses into the vertex have gained. Later ones make up for it.
    pub growth: f32,
}

impl Status {
    /// None of its edges can be collapsed.
    pub const STUCK: f32 = f32::INFINITY;
    /// It has been merged into another, or no triangle names it.
    pub const GONE: f32 = -1.0;
    /// It has no ring, and stays as it is.
    pub const FROZEN: f32 = -2.0;

    #[inline(always)]
    pub fn has_ring(&self) -> bool {
        self.cost >= 0.0
    }
}

/// An array for each thing that is known of a vertex.
pub struct Surface {
    pub vertices: Buffer<Vertex>,
    pub rings: Buffer<Ring>,
    pub statuses: Buffer<Status>,
    /// The triangles of which no corner has a ring. They never change.
    loose_triangles: Buffer<[u32; 3]>,
    /// A power of two. Differences of positions are multiplied by it, so that products of many lengths
    /// stay within the range of `f32`.
    pub scale: f32,
}

/// A surface as a mesh, without normals and without unused vertices.
pub struct Simplified {
    pub mesh: Mesh,
    /// For each of its vertices, the number in the surface.
    pub origins: Buffer<u32>,
}

impl Surface {
    /// A vertex that `stays` gets no ring.
    pub fn new(
        mesh: &Mesh,
        stays: &[bool],
        bounds: [[f32; 3]; 2],
        set: InstructionSet,
    ) -> Result<Self> {
        let count = mesh.vertices.len();
        let scale = (1024.0 / magnitude(bounds)).min(2f32.powi(120));
        let mut rings = rings(mesh, set)?;
        rings.iter_mut().zip(stays).filter(|it| *it.1).for_each(|(ring, _)| *ring = Ring::NONE);
        let statuses = statuses(mesh, &rings, scale)?;
        let has_ring = |vertex: u32| statuses[vertex as usize].has_ring();
        let loose =
            Subset::new(mesh.triangles.len(), |n| !mesh.triangles[n].into_iter().any(has_ring))?;
        let loose_triangles = loose.map(|number| mesh.triangles[number])?;
        // The padding lets a vector be loaded at each position.
        let positions = from_fn(count + 2, |n| mesh.vertices.get(n).copied().unwrap_or_default())?;
        let vertices = from_parts(chunk_lengths(count), |number, part| {
            with_simd!(set, simd => simd.run(#[inline(always)] || {
                for vertex in chunk(number, count) {
                    part.push(Vertex::new(simd, vertex as u32, &rings[vertex], &positions, scale));
                }
            }));
        })?;
        Ok(Self { vertices, rings, statuses, loose_triangles, scale })
    }

    pub fn to_mesh(&self) -> Result<Simplified> {
        let Self { vertices, rings, statuses, loose_triangles, .. } = self;
        let used = Subset::new(vertices.len(), |vertex| statuses[vertex].cost != Status::GONE)?;
        // A triangle is listed by the lowest of its corners that has a ring.
        let lists = map_chunks(vertices.len(), |chunk| {
            let mut list = Vec::new();
            for vertex in used.members(chunk).map(|vertex| vertex as u32) {
                let lists_it = |other: u32| (other < vertex) & statuses[other as usize].has_ring();
                let mut len = list.len();
                grow(&mut list, MOST, "the simplified mesh")?;
                list.resize(len + MOST, [0; 3]);
                for [next, last] in rings[vertex as usize].triangles() {
                    list[len] = [vertex, next, last];
                    len += usize::from(!(lists_it(next) | lists_it(last)));
                }
                list.truncate(len);
            }
            Ok(list)
        });
        let lists = lists.into_iter().collect::<Result<Vec<_>>>()?;
        let lists =
            Vec::from_iter(lists.iter().map(Vec::as_slice).chain(loose_triangles.chunks(CHUNK)));
        let triangles = from_parts(lists.iter().map(|list| list.len()), |number, part| {
            for &[a, b, c] in lists[number] {
                part.push([used.rank(a), used.rank(b), used.rank(c)]);
            }
        })?;
        let vertices = used.map(|vertex| vertices[vertex].position.into())?;
        let origins = used.map(|vertex| vertex as u32)?;
        Ok(Simplified { mesh: Mesh { vertices, normals: None, triangles }, origins })
    }
}

fn rings(mesh: &Mesh, set: InstructionSet) -> Result<Buffer<Ring>> {
    let count = mesh.vertices.len();
    let fans = Fans::of_view(mesh.view())?;
    from_parts(chunk_lengths(count), |number, part: &mut Part<'_, Ring>| {
        with_simd!(set, simd => simd.run(#[inline(always)] || {
            for vertex in chunk(number, count) {
                part.push(Ring::of_fan(simd, fans.of(vertex as u32).iter().copied()));
            }
        }));
    })
}

fn statuses(mesh: &Mesh, rings: &[Ring], scale: f32) -> Result<Buffer<Status>> {
    let found = Components::of(mesh.view())?;
    let components = found.measure(mesh.view())?;
    let shares = from_fn(components.len(), |number| {
        let component = components[number];
        // A closed surface has at most two vertices more than half of its triangles.
        let vertices = (component.triangles / 2 + 2) as f64;
        let spare = 6.0 * (1.0 - LEAST_VOLUME) * component.volume * f64::from(scale).powi(3);
        if component.is_open { f32::INFINITY } else { (spare / vertices) as f32 }
    })?;
    from_fn(rings.len(), |vertex| {
        let number = found.numbers[vertex] as usize;
        let cost = match rings[vertex].is_none() {
            false => 0.0,
            true if components[number].triangles > 0 => Status::FROZEN,
            true => Status::GONE,
        };
        Status { cost, is_blocked: false, spare_volume: shares[number], growth: 0.0 }
    })
}
