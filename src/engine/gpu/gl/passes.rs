//! Which shaders serve a source, and the parameters that are the same for all its slabs.

use bytemuck::Zeroable;

use super::{
    driver::Buffer,
    formula, level,
    params::{Params, wide},
    shaders::{Pass, THREADS},
};
use crate::{
    Kernel,
    engine::gpu::input::{self, Content, outward_sign},
    geometry,
};

/// A table of triangles for each walk, plain and mirrored.
static TABLES: &[u8; 12 * TABLE] = include_bytes!(concat!(env!("OUT_DIR"), "/cases.bin"));
pub(super) const TABLE: usize = 256 * 8;

/// Samples on the GPU are known by their buffer.
pub(super) type Input<'a> = input::Input<'a, Buffer>;

impl<'a> Input<'a> {
    pub(super) fn params(&self) -> Params {
        let vectors: [[f32; 3]; 7] = bytemuck::cast(self.traversal.placement);
        let [x, y, z] = self.axes();
        Params {
            placement: vectors.map(|[x, y, z]| [x, y, z, 0.0]),
            axes: [x, y, z, 0],
            area_scale: wide(geometry::area_scale(self.traversal.cell).to_bits()),
            time: self.time(),
            outward: outward_sign(self.rules.inside),
            closed: self.rules.closed.into(),
            ..Params::zeroed().with_level(self.level())
        }
    }

    pub(super) fn triangle_table(&self) -> &'static [u8] {
        &TABLES[self.table() as usize * TABLE..][..TABLE]
    }

    /// The threads of a work group, in the passes that can have any number.
    pub(super) fn threads(&self) -> u64 {
        self.rules.block_size.map_or(THREADS, u64::from)
    }

    /// The variant of a pass that is for this source. Its cost is that of computing one sample.
    pub(super) fn shader(&self, name: &'static str) -> Pass<'a> {
        let mut pass = Pass::of(name).in_groups_of(self.threads());
        match &self.content {
            Content::Volume { .. } => pass.with(&level::defines(self.sample_type())),
            Content::Formula { formula, .. } => {
                pass.formula = Some(formula);
                pass.cost = formula::cost(formula);
                pass.with("FORMULA")
            }
            Content::Particles(arrays) => match arrays.kernel {
                Kernel::Sph => pass.times(8).with("SPH"),
                Kernel::Compact => pass.times(8).with("COMPACT"),
                Kernel::Metaball => {
                    pass.cost = 50 * arrays.balls.len() as u64;
                    pass.with("METABALLS")
                }
            },
        }
    }
}
