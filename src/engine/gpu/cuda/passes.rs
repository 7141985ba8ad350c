//! Which kernels serve a source, and the parameters that are the same for all its slabs.

use bytemuck::Zeroable;

use super::{
    formula::DeviceFormula,
    launch::Pass,
    level,
    params::{Field, Params},
    ptx::{self, Ptx, WIDE_THREADS},
};
use crate::{
    Inside, Kernel, Method, SampleType,
    engine::gpu::input::{self, Content, outward_sign},
    field::particles::Arrays,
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
                sign: outward_sign(self.rules.inside),
                unused: 0.0,
            };
        }
        params
    }

    /// Whether ambiguous cells get triangles of their own, from `kernels/patches.cu`.
    pub(super) fn has_patches(&self) -> bool {
        self.rules.method == Method::Mc33
    }

    /// The size of a stored sample in bytes; `None` for a field.
    pub(super) fn stored_size(&self) -> Option<u64> {
        let Content::Volume { samples, .. } = &self.content else { return None };
        Some(samples.sample_size())
    }
}

/// The kernels for one source.
pub(super) struct Kernels<'a> {
    pub input: &'a Input<'a>,
    pub formula: Option<DeviceFormula<'a>>,
}

impl Kernels<'_> {
    pub fn density(&self) -> Pass<'_> {
        self.of_source(&ptx::DENSITY)
    }

    pub fn vertices(&self) -> Pass<'_> {
        self.stored_or_sampled(&ptx::STORED_VERTICES, &ptx::VERTICES)
    }

    pub fn atomic(&self) -> Pass<'_> {
        self.stored_or_sampled(&ptx::STORED_ATOMIC, &ptx::ATOMIC)
    }

    /// The kernel of `mc33`. One serves every type of sample, and one all particles in blocks.
    pub fn patches(&self) -> Pass<'_> {
        let pass = self.of_source(&ptx::PATCHES);
        let variant = match &self.input.content {
            Content::Volume { .. } => Some("stored"),
            Content::Particles(arrays) if arrays.kernel != Kernel::Metaball => Some("particles"),
            _ => pass.variant,
        };
        Pass { variant, ..pass }
    }

    fn stored_or_sampled(&self, stored: &'static Ptx, sampled: &'static Ptx) -> Pass<'_> {
        let pass = self.of_source(sampled);
        match self.input.stored_size() {
            Some(_) => Pass { ptx: stored, threads: WIDE_THREADS, ..pass },
            None => pass,
        }
    }

    /// The kernel of a file that is for this source.
    fn of_source(&self, ptx: &'static Ptx) -> Pass<'_> {
        let (variant, lengths) = match &self.input.content {
            Content::Volume { samples, .. } => (stored_variant(samples.layout.sample_type), [0; 2]),
            Content::Formula { formula, .. } => {
                let [_, value, gradient] = formula.interpreted_lengths();
                ("tape", [value, gradient])
            }
            Content::Particles(Arrays { kernel: Kernel::Metaball, balls, .. }) => {
                ("metaballs", [25, 35].map(|each| each * balls.len() as u64))
            }
            Content::Particles(Arrays { kernel, most, .. }) => {
                let variant = if *kernel == Kernel::Sph { "sph" } else { "compact" };
                (variant, [200, 200 + 40 * *most as u64])
            }
        };
        let lengths = lengths.map(|length| length as f64);
        Pass { variant: Some(variant), lengths, formula: self.formula.as_ref(), ..Pass::of(ptx) }
    }
}

fn stored_variant(sample_type: SampleType) -> &'static str {
    match sample_type {
        SampleType::Bool | SampleType::U8 | SampleType::I8 => "int8",
        SampleType::U16 | SampleType::I16 => "int16",
        SampleType::U32 | SampleType::I32 => "int32",
        SampleType::U64 | SampleType::I64 => "int64",
        SampleType::F16 | SampleType::BF16 => "f16",
        SampleType::F32 => "f32",
        SampleType::F64 => "f64",
    }
}
