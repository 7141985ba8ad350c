//! Marching tetrahedra, on the CPU.
//!
//! A [`lattice`] fills the source's box. Threads take slabs of it, [`march`] through their layers
//! of cells, and ask a [`probe`] of the source for sides and vertices. The layers are then joined,
//! and for `rmt` their vertices are [clustered](cluster). `reference` runs the same code on one
//! thread, and evaluates a field a point at a time.

mod cluster;
mod interpolant;
pub(super) mod lattice;
mod march;
mod probe;
mod sampled;
mod stored;

use std::sync::{
    OnceLock,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use lattice::{Filling, FinePoint, Lattice};
use march::{Marcher, Tables};
use probe::{Crossing, Edge, Part, Probe};
use sampled::{FieldProbe, Function};
use stored::VolumeProbe;

use super::{
    Buffers,
    output::Slots,
    run::{Prepared, Run},
};
use crate::{
    Activity, Error, Grid, Mesh, Method, Normals, Result, Size,
    base::{arena::Arena, interrupt, memory, progress::Meter, workers::Workers},
};

/// A thread is worth waking for this many sites.
const SITES_A_THREAD: usize = 1 << 14;
/// Vertices are made this many at a time.
const BATCH: usize = 512;

/// What one layer of cells adds to the mesh.
#[derive(Clone, Copy, Default)]
struct Layer<'a> {
    positions: &'a [[f32; 3]],
    normals: &'a [[f32; 3]],
    /// For `rmt`, an id of the lattice point that each vertex is nearest to.
    nearest_points: &'a [u32],
    /// Their indices count from the first vertex of the layer before.
    triangles: &'a [[u32; 3]],
    /// The vertices of the layer before, as this one's thread counted them. A part's first has none.
    vertices_before: Option<usize>,
}

pub(super) fn extract(run: &Run<'_>, lattice: Lattice, scratch: &Arena) -> Result<Mesh> {
    let parts = parts(run, lattice);
    let workers = run.context.workers;
    let layers = layers(run, &parts, scratch)?;
    let mut mesh = joined(layers, run.rules.gradient, workers)?;
    if run.rules.method == Method::Rmt {
        let mut nearest_points = scratch.list(mesh.vertices.len())?;
        layers.iter().for_each(|layer| nearest_points.extend(layer.nearest_points.iter().copied()));
        mesh = cluster::regularised(&mesh, &nearest_points, scratch, workers)?;
    }
    Ok(mesh)
}

fn parts(run: &Run<'_>, lattice: Lattice) -> Vec<Part> {
    let filling = |dims: [usize; 3], start| {
        // A single slice has no cells, and so no centres to fill its caps in.
        let is_flat = dims.contains(&1) && lattice == Lattice::Centred;
        let lattice = if is_flat { Lattice::Six } else { lattice };
        Filling { lattice, dims, start, closed: run.rules.closed }
    };
    let of_grid = |(number, grid): (usize, &Grid)| {
        let filling = filling(grid.dims, grid.start.map(i64::from));
        Part { number, filling, transform: grid.lattice, walk: [0, 1, 2] }
    };
    match run.source {
        Prepared::Volume(input) => {
            let filling = filling(input.volume.dims(), input.volume.start.map(|n| n as i64));
            vec![Part {
                number: 0,
                filling,
                transform: input.volume.parent,
                walk: input.traversal.walk,
            }]
        }
        Prepared::Sampled(sampler) => sampler.parts().iter().enumerate().map(of_grid).collect(),
        Prepared::Closure(_, grid) => vec![of_grid((0, grid))],
    }
}

fn probe<'a>(run: &'a Run<'_>, part: &Part, scratch: &'a Arena) -> Result<Box<dyn Probe + 'a>> {
    let function = match &run.source {
        Prepared::Volume(input) => return Ok(Box::new(VolumeProbe::new(input, part, scratch)?)),
        Prepared::Sampled(sampler) if run.on_reference => Function::Plain(*sampler),
        Prepared::Sampled(sampler) => Function::Fast(sampler.evaluator()?),
        Prepared::Closure(closure, _) => Function::Closure(*closure),
    };
    Ok(Box::new(FieldProbe::new(function, run.rules)))
}

/// The layers of all parts, in turn. Each part's first starts at slice -1.
fn layers<'a>(run: &Run<'_>, parts: &[Part], scratch: &'a Arena) -> Result<&'a [Layer<'a>]> {
    let depth = |part: &Part| part.filling.dims[part.walk[2]].saturating_add(1);
    let sites = |part: &Part| part.slice().into_iter().fold(1, usize::saturating_mul);
    let all = parts
        .iter()
        .map(|part| sites(part).saturating_mul(depth(part)))
        .fold(0, usize::saturating_add);
    let tables = Tables::new(&parts[0]);
    let threads = run.context.workers.count(all / SITES_A_THREAD);
    let layers = scratch.filled(parts.iter().map(depth).sum(), Layer::default())?;

    let meter = Meter::start(Activity::Meshing, layers.len());
    let mut rest = &mut *layers;
    let slabs = parts.iter().flat_map(|part| {
        let own = rest.split_off_mut(..depth(part)).expect("each part has its layers");
        let thickness =
            if threads == 1 { own.len() } else { own.len().div_ceil(4 * threads).max(12) };
        (-1..).step_by(thickness).zip(own.chunks_mut(thickness)).map(move |slab| (part, slab))
    });
    let running_size = RunningSize::default();
    run.context.workers.try_share(threads, slabs, |slabs| {
        let mut probe = probe(run, &parts[0], scratch)?;
        let mut marcher =
            Marcher::new(&tables, parts.iter().map(sites).fold(0, usize::max), scratch)?;
        for (part, (first, slab)) in slabs {
            // The two layers before the slab tell how the one before it has numbered its edges.
            let start = i64::max(first - 2, -1);
            marcher.start(part, &mut *probe, start);
            (start..first).for_each(|k| marcher.layer(part, &mut *probe, k));
            for (k, layer) in (first..).zip(slab) {
                interrupt::checkpoint();
                meter.advance(1);
                marcher.layer(part, &mut *probe, k);
                let vertices_before = (k > -1).then(|| marcher.edges_before() as usize);
                if running_size.has_room_for(&marcher, run)? {
                    match make_layer(run, part, &mut *probe, &marcher, scratch) {
                        Ok(made) => *layer = Layer { vertices_before, ..made },
                        Err(_) => running_size.too_large.store(true, Relaxed),
                    }
                }
            }
        }
        Ok(())
    })?;
    if running_size.too_large.into_inner() {
        let size =
            Size::new(running_size.vertices.into_inner(), running_size.triangles.into_inner())?;
        return Err(size.out_of_memory(run.normals != Normals::None));
    }
    Ok(layers)
}

/// The size of the mesh so far. Once it cannot fit, layers are only counted, so that the error can
/// give its whole size without filling memory first.
#[derive(Default)]
struct RunningSize {
    vertices: AtomicU64,
    triangles: AtomicU64,
    available: OnceLock<u64>,
    too_large: AtomicBool,
}

impl RunningSize {
    fn has_room_for(&self, layer: &Marcher<'_>, run: &Run<'_>) -> Result<bool> {
        let add =
            |total: &AtomicU64, more: usize| total.fetch_add(more as u64, Relaxed) + more as u64;
        let size = Size::new(
            add(&self.vertices, layer.edges.len()),
            add(&self.triangles, layer.triangles.len()),
        )?;
        // The layers and the mesh are in memory together, and clustering takes as much again.
        let copies = if run.rules.method == Method::Rmt { 4 } else { 2 };
        let bytes = copies * size.bytes(run.normals != Normals::None);
        if bytes > memory::SURELY_FITS && bytes > *self.available.get_or_init(memory::available) {
            self.too_large.store(true, Relaxed);
        }
        Ok(!self.too_large.load(Relaxed))
    }
}

/// Makes the vertices of the layer that has just been marched.
fn make_layer<'a>(
    run: &Run<'_>,
    part: &Part,
    probe: &mut dyn Probe,
    marcher: &Marcher<'_>,
    scratch: &'a Arena,
) -> Result<Layer<'a>> {
    let count = marcher.edges.len();
    let is_clustered = run.rules.method == Method::Rmt;
    let mut positions = scratch.list(count)?;
    let mut normals = scratch.list(if run.rules.gradient { count } else { 0 })?;
    let mut nearest_points = scratch.list(if is_clustered { count } else { 0 })?;
    let mut places = vec![];
    let mut distances = vec![];
    let mut crossings = vec![];
    let mut outwards = vec![];
    let extent = part.filling.extent();
    for edges in marcher.edges.chunks(BATCH) {
        places.clear();
        distances.clear();
        crossings.clear();
        let within = |place: &FinePoint| [0, 1, 2].map(|n| place[n].max(0).min(extent[n]));
        places.extend(edges.as_flattened().iter().map(within));
        probe.distances(part, &places, &mut distances);
        let crossing = |(&edge, &ends): (&Edge, _)| Crossing::new(&part.filling, edge, ends);
        crossings.extend(edges.iter().zip(distances.as_chunks().0).map(crossing));
        positions.extend(crossings.iter().map(|crossing| part.position(crossing)));
        if run.rules.gradient {
            outwards.clear();
            probe.outwards(part, &crossings, &mut outwards);
            normals.extend(crossings.iter().zip(&outwards).map(|(at, &way)| part.normal(at, way)));
        }
        if is_clustered {
            // Only neighbours are compared, so the low bits of a place tell them apart.
            let id = |[x, y, z]: FinePoint| u32::from_le_bytes([x as u8, y as u8, z as u8, 0]);
            nearest_points.extend(crossings.iter().map(|crossing| id(crossing.nearest_end())));
        }
    }
    Ok(Layer {
        positions: positions.into_slice(),
        normals: normals.into_slice(),
        nearest_points: nearest_points.into_slice(),
        triangles: scratch.copy(&marcher.triangles)?,
        vertices_before: None,
    })
}

fn joined(layers: &[Layer<'_>], has_normals: bool, workers: Workers<'_>) -> Result<Mesh> {
    // Two threads march the layers where their slabs meet, and may have read them differently.
    let agree = |pair: &[Layer<'_>]| {
        pair[1].vertices_before.is_none_or(|count| count == pair[0].positions.len())
    };
    if !layers.windows(2).all(agree) {
        return Err(Error::SamplesChanged);
    }
    let total = |count: fn(&Layer<'_>) -> usize| layers.iter().map(count).sum::<usize>() as u64;
    let size =
        Size::new(total(|layer| layer.positions.len()), total(|layer| layer.triangles.len()))?;
    let mut mesh = size.reserve(has_normals)?;
    let buffers = Buffers::of(&mut mesh);
    let triangles: &Slots<'_, _> = buffers.triangles.as_ref().expect("a mesh has triangles");

    // The first vertex of the layer before, its own first vertex, and its first triangle.
    let mut next = (0, 0, 0);
    let starts = layers.iter().enumerate().map(|(n, layer)| {
        let (_, vertex, triangle) = next;
        let after = (vertex, vertex + layer.positions.len(), triangle + layer.triangles.len());
        (n, std::mem::replace(&mut next, after))
    });
    workers.share(size.triangles >> 15, starts, |starts| {
        for (n, (base, vertex, triangle)) in starts {
            let layer = &layers[n];
            // SAFETY: each layer has its own part of the mesh.
            let room = unsafe {
                buffers.put_vertices(vertex, layer.positions, layer.normals);
                triangles.part(triangle, layer.triangles.len())
            };
            for (slot, indices) in room.iter_mut().zip(layer.triangles) {
                slot.write(indices.map(|index| base as u32 + index));
            }
        }
    });
    // SAFETY: the layers have filled it.
    unsafe { mesh.assume_written(size) };
    Ok(mesh)
}
