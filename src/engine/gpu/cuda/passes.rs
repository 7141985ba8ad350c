//! Which kernels serve a source, and the parameters that are the same for all its slabs.

use bytemuck::Zeroable;

use super::{
    formula::Spliced,
    level,
    params::{Field, Params},
    ptx::{self, Ptx},
    queue::Pass,
};
use crate::{
    Inside, Kernel, Method, SampleType,
    engine::gpu::input::{self, Content, outward_sign},
    geometry,
};

/// Samples on the device are known by their address.
pub(super) type Input<'a> = input::Input<'a, u64>;

impl Input<'_> {
    pub(super) fn params(&self) -> Params {
        let mut params = Params {
            level: level::level(self.sample_type(), self.level()),
            placement: self.traversal.placement,
            axes: self.axes(),
            table: self.table(),
            closed: self.rules.closed.into(),
            has_patches: self.has_patches().into(),
            is_above: (self.rules.inside == Inside::Above).into(),
            ..Params::zeroed()
        };
        params.output.area_scale = geometry::area_scale(self.traversal.cell);
        if let Content::Volume { samples, .. } = &self.content {
            params.samples = level::volume_samples(self.sample_type(), samples.scale, self.rules);
        }
        if let Some(lattice) = self.lattice() {
            params.field = Field {
                step: [0, 1, 2].map(|n| lattice.steps[n][n]),
                origin: lattice.origin,
                time: self.time(),
                sign: outward_sign(self.rules.inside),
            };
        }
        params
    }

    /// Whether ambiguous cells get triangles of their own, from `kernels/patches.cu`.
    pub(super) fn has_patches(&self) -> bool {
        self.rules.method == Method::Mc33
    }

    /// How many blocks share a tile in the passes that keep its samples; see `kernels/stored.cuh`.
    pub(super) fn tile_parts(&self) -> u64 {
        let Content::Volume { samples, .. } = &self.content else { return 1 };
        [1, 2, 2, 8][samples.sample_size().ilog2() as usize]
    }

    /// The kernel of `mc33`. One serves every type of sample, and one all particles in blocks.
    pub(super) fn patches(&self) -> Pass<'_> {
        let pass = self.kernel(&ptx::PATCHES);
        let variant = match &self.content {
            Content::Volume { .. } => Some("stored"),
            Content::Particles(arrays) if arrays.kernel != Kernel::Metaball => Some("particles"),
            _ => pass.variant,
        };
        Pass { variant, ..pass }
    }

    /// The kernel of a file that is for this source.
    pub(super) fn kernel(&self, ptx: &'static Ptx) -> Pass<'_> {
        let variant = match &self.content {
            Content::Volume { samples, .. } => match samples.layout.sample_type {
                SampleType::Bool | SampleType::U8 | SampleType::I8 => "int8",
                SampleType::U16 | SampleType::I16 => "int16",
                SampleType::U32 | SampleType::I32 => "int32",
                SampleType::U64 | SampleType::I64 => "int64",
                SampleType::F16 => "f16",
                SampleType::F32 => "f32",
                SampleType::F64 => "f64",
            },
            Content::Formula { .. } => "formula",
            Content::Particles(arrays) => match arrays.kernel {
                Kernel::Sph => "sph",
                Kernel::Metaball => "metaballs",
                Kernel::Compact => "compact",
            },
        };
        Pass { variant: Some(variant), formula: self.formula().map(Spliced), ..Pass::of(ptx) }
    }
}
