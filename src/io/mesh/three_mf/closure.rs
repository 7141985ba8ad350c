//! Whether an object may have the type `model`.
//!
//! The specification asks of one that each edge has one triangle in each direction, by the numbers of
//! its vertices, and that there are four triangles at least.

use crate::{
    Mesh, Result,
    base::{interrupt, memory::collected},
    geometry::{are_edges_paired, view::narrow, welded},
    io::mesh::{Object, Spool, object::Shape},
};

const FEWEST_TRIANGLES: usize = 4;

pub(super) enum Closure {
    Closed,
    /// It is closed once its vertices at equal positions are joined, which gives this mesh.
    Welded(Mesh),
    Open,
}

impl Closure {
    /// The object's positions are finite.
    pub fn of(object: &Object<'_>) -> Result<Self> {
        let is_closed = |mesh: &Mesh| {
            Ok::<_, crate::Error>(
                mesh.triangles().len() >= FEWEST_TRIANGLES && are_edges_paired(mesh.view())?,
            )
        };
        let mesh = match object.shape {
            Shape::Spool(spool) if edges_cancel(spool)? => return Ok(Self::Closed),
            Shape::Spool(_) => return Ok(Self::Open),
            Shape::Mesh(mesh) if is_closed(mesh)? => return Ok(Self::Closed),
            Shape::Mesh(mesh) => mesh,
        };
        let (positions, triangles) = welded(mesh.view(), 0.0)?;
        if positions.len() == mesh.vertices().len() && triangles.len() == mesh.triangles().len() {
            return Ok(Self::Open);
        }
        let mesh = Mesh::new(
            collected(positions.into_iter().map(narrow), "welding the mesh")?,
            triangles,
        )?;
        Ok(if is_closed(&mesh)? { Self::Welded(mesh) } else { Self::Open })
    }
}

/// Whether each edge is run as often one way as the other, by a sum of hashes that needs no memory.
/// A spool comes from extraction, where no edge has more than two triangles.
fn edges_cancel(spool: &Spool) -> Result<bool> {
    const STEP: usize = 1 << 16;
    let hash = |from: u32, to: u32| {
        let mix = |word: u64| (word ^ word >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        mix(mix(mix(u64::from(from) << 32 | u64::from(to))))
    };
    let count = spool.size().triangles;
    let mut sum = 0u64;
    for first in (0..count).step_by(STEP) {
        interrupt::checkpoint();
        for [a, b, c] in spool.triangles.read(first..count.min(first + STEP))? {
            for (from, to) in [(a, b), (b, c), (c, a)] {
                sum = sum.wrapping_add(hash(from, to)).wrapping_sub(hash(to, from));
            }
        }
    }
    Ok(sum == 0 && count >= FEWEST_TRIANGLES)
}
