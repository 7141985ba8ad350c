//! Whether `auto` should take a job to the GPU.
//!
//! The CPU's costs are round figures from `docs/performance.md`. On the GPU, starting it and sending
//! it the data count, and so does interpreting a formula, which needs no compiling. Its other work
//! counts as free.

use std::borrow::Cow;

use super::driver::Device;
use crate::{Error, Field, base::workers::Workers, engine::source::SourceRef, field::Function};

/// Seconds to start the driver, make a context and load the kernels.
const START: f64 = 0.3;
/// Seconds to copy a byte from ordinary memory to the device.
const UPLOAD: f64 = 0.1e-9;
/// One thread's seconds for each sample of a volume, and for each of its bytes.
const SAMPLE: f64 = 0.25e-9;
const BYTE: f64 = 0.1e-9;
/// One thread's seconds for each operation at each point of a formula, of which it skips most.
const OPERATION: f64 = 0.01e-9;
/// About the share of a formula's points that the GPU does not skip.
const SAMPLED: f64 = 0.1;

/// With less free, slabs would be too thin to be quick.
const LEAST_MEMORY: u64 = 128 << 20;

/// What a job costs.
#[derive(Default)]
struct Cost {
    /// Seconds on one thread of the CPU.
    work: f64,
    /// Seconds to send the samples to a GPU.
    upload: f64,
    /// The instructions that a GPU's interpreter takes.
    instructions: f64,
}

/// The error is the reason to stay on the CPU. The driver is not loaded for a small job, and no
/// context is made unless the GPU is the faster.
pub(crate) fn is_worth_it(source: SourceRef<'_>, threads: usize) -> Result<(), Cow<'static, str>> {
    let Cost { work, upload, instructions } = cost(source);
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
        let device = Device::open(0)?;
        if seconds < START + instructions / device.speed() {
            return Err(Error::Unavailable(format!(
                "the CPU is faster on this formula than {device}"
            )));
        }
        if !device.is_started() && device.enter()?.free_memory()? < LEAST_MEMORY {
            return Err(Error::Unavailable(format!("the memory of {device} is full")));
        }
        Ok(())
    };
    ready().map_err(|error| error.to_string().into())
}

fn cost(source: SourceRef<'_>) -> Cost {
    let points = |dims: [usize; 3]| dims.iter().map(|&side| side as f64).product::<f64>();
    match source {
        SourceRef::Volume(volume) => {
            let samples = points(volume.dims());
            let size = volume.sample_type().size() as f64;
            let work = samples * (SAMPLE + size * BYTE);
            Cost { work, upload: samples * size * UPLOAD, instructions: 0.0 }
        }
        SourceRef::Field(Field { function: Function::Formula(formula), grid, .. }) => {
            let points = points(grid.dims);
            let work = points * formula.length().each_point as f64 * OPERATION;
            let instructions = SAMPLED * points * formula.interpreted_lengths()[1] as f64;
            Cost { work, upload: 0.0, instructions }
        }
        SourceRef::Field(_) | SourceRef::OnGpu(_) => unreachable!("it leaves `auto` no choice"),
        SourceRef::Particles(particles) => Cost { work: particles.seconds(), ..Cost::default() },
    }
}
