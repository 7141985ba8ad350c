//! The GPUs that are kept from one call to the next, with their streams and their memory.

use std::{ffi::CString, sync::Mutex};

use pyo3::{exceptions::PyRuntimeWarning, prelude::*};
use quickmarch::{Backend, Extractor, Source, cuda::Gpu};

/// With its ordinal. Nobody waits for the lock, which a `fork` may have copied held.
static KEPT: Mutex<Vec<(usize, Gpu)>> = Mutex::new(Vec::new());

pub fn kept(ordinal: usize) -> quickmarch::Result<Gpu> {
    let Ok(mut kept) = KEPT.try_lock() else { return Gpu::open(ordinal) };
    // Another library may have reset the device.
    kept.retain(|(own, gpu)| *own != ordinal || gpu.is_alive());
    if let Some((_, gpu)) = kept.iter().find(|(own, _)| *own == ordinal) {
        return Ok(gpu.clone());
    }
    let gpu = Gpu::open(ordinal)?;
    kept.push((ordinal, gpu.clone()));
    Ok(gpu)
}

#[pyfunction]
pub fn release_gpus(py: Python<'_>) {
    py.detach(|| drop(KEPT.try_lock().map(|mut kept| std::mem::take(&mut *kept))));
}

/// What a call made, and why the CPU had to take over from a GPU, if it did.
pub struct Outcome<T> {
    made: T,
    failure: Option<String>,
}

impl<T> Outcome<T> {
    /// Calls `work` with the back end that the extractor chooses. `cuda` gets the kept GPU.
    pub fn of(
        extractor: &Extractor<'_>,
        source: &dyn Source,
        mut work: impl FnMut(&Extractor<'_>) -> quickmarch::Result<T>,
    ) -> quickmarch::Result<Self> {
        let choice = extractor.choose(source)?;
        if choice.backend() != Backend::Cuda {
            let made = work(&extractor.clone().backend(choice.backend()))?;
            return Ok(Self { made, failure: None });
        }
        match kept(0).and_then(|gpu| work(&extractor.clone().gpu(&gpu))) {
            Ok(made) => Ok(Self { made, failure: None }),
            Err(error) => {
                let next = choice.after(&error).ok_or(error)?;
                let made = work(&extractor.clone().backend(next.backend()))?;
                Ok(Self { made, failure: next.reason().map(String::from) })
            }
        }
    }

    /// Gives a failure as a warning, at the user's own call.
    pub fn reported(self, py: Python<'_>) -> PyResult<T> {
        if let Some(why) = self.failure {
            let message = CString::new(format!("the GPU failed, so the CPU did the work: {why}"))?;
            PyErr::warn(py, &py.get_type::<PyRuntimeWarning>(), &message, 2)?;
        }
        Ok(self.made)
    }
}
