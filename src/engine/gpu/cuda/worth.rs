//! Whether `auto` should take a job to the GPU.
//!
//! The CPU's costs are round figures from `docs/performance.md`. The GPU's own work counts as free,
//! so this asks only whether the CPU would take longer than starting one and sending it the data.

use std::borrow::Cow;

use super::{driver::Device, formula};
use crate::{
    Backend, Error, Field, Grid, base::workers::Workers, engine::gpu::formula::check_length,
    engine::source::SourceRef, field::Function,
};

/// Seconds to start the driver, make a context and load the kernels.
const START: f64 = 0.3;
/// Seconds to copy a byte from ordinary memory to the device.
const UPLOAD: f64 = 0.1e-9;
/// One thread's seconds for each sample of a volume, and for each of its bytes.
const SAMPLE: f64 = 0.25e-9;
const BYTE: f64 = 0.1e-9;
/// One thread's seconds for each operation at each point of a formula, of which it skips most.
const OPERATION: f64 = 0.01e-9;

/// With less free, slabs would be too thin to be quick.
const LEAST_MEMORY: u64 = 128 << 20;

/// The error is the reason to stay on the CPU. The driver is not loaded for a small job.
pub(crate) fn is_worth_it(source: SourceRef<'_>, threads: usize) -> Result<(), Cow<'static, str>> {
    let points = |dims: [usize; 3]| dims.iter().map(|&side| side as f64).product::<f64>();
    let of_grid = |grid: &Grid, operations: u64| points(grid.dims) * operations as f64 * OPERATION;
    let (work, upload) = match source {
        SourceRef::Volume(volume) => {
            let samples = points(volume.dims());
            let size = volume.sample_type().size() as f64;
            (samples * (SAMPLE + size * BYTE), samples * size * UPLOAD)
        }
        SourceRef::Field(Field { function: Function::Formula(formula), grid, .. }) => {
            (of_grid(grid, formula::cost(formula)), 0.0)
        }
        SourceRef::Field(_) | SourceRef::OnGpu(_) => unreachable!("it leaves `auto` no choice"),
        SourceRef::Particles(particles) => (particles.seconds(), 0.0),
    };
    // Asking for the number of threads starts them.
    let seconds = if work < START {
        work
    } else {
        work / Workers::new(threads, None).count(usize::MAX) as f64
    };
    if seconds < START {
        return Err("the job is done before a GPU would have started".into());
    } else if seconds < START + upload {
        return Err("the job is done before the samples would have reached a GPU".into());
    }
    let ready = || {
        if let SourceRef::Field(field) = source
            && let Function::Formula(formula) = &field.function
        {
            check_length(formula, Backend::Cuda)?;
        }
        let device = Device::open(0)?;
        match device.enter()?.free_memory()? {
            LEAST_MEMORY.. => Ok(()),
            _ => Err(Error::Unavailable(format!("the memory of {device} is full"))),
        }
    };
    ready().map_err(|error| error.to_string().into())
}
