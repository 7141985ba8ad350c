//! A back end, and what it runs on.

use anyhow::{Result, bail};
use quickmarch::{Backend, Extractor, InstructionSet, cuda::Gpu};

/// Each name of a back end, with the back end if this build has it.
pub const BACKENDS: &[(&str, Result<Backend, &str>)] = &[
    ("auto", Ok(Backend::Auto)),
    ("cpu", Ok(Backend::Cpu)),
    ("reference", Ok(Backend::Reference)),
    ("cuda", Ok(Backend::Cuda)),
    ("gl", Err("gl")),
];

#[derive(Clone)]
pub struct Engine {
    /// Never `Auto`.
    pub backend: Backend,
    pub device: String,
    pub gpu: Option<Gpu>,
    /// Why `auto` did not take a GPU.
    pub reason: Option<String>,
}

impl Engine {
    /// `None` for `auto`, which depends on the job. Call this after the threads have been started.
    pub fn named(asked: Result<Backend, &str>) -> Result<Option<Self>> {
        match asked {
            Ok(Backend::Auto) => Ok(None),
            Ok(backend) => Self::start(backend).map(Some),
            Err(name) => bail!("this build has no {name} back end; use --backend cpu"),
        }
    }

    pub fn start(backend: Backend) -> Result<Self> {
        let (device, gpu) = match backend {
            Backend::Reference => ("scalar, 1 thread".into(), None),
            Backend::Cuda => Gpu::open(0).map(|gpu| (gpu.name().into(), Some(gpu)))?,
            _ => {
                let (set, threads) = (InstructionSet::current()?, rayon::current_num_threads());
                (format!("{set}, {threads} thread{}", if threads == 1 { "" } else { "s" }), None)
            }
        };
        Ok(Self { backend, device, gpu, reason: None })
    }

    pub fn apply<'a>(&self, extractor: Extractor<'a>) -> Extractor<'a> {
        match &self.gpu {
            Some(gpu) => extractor.gpu(gpu),
            None => extractor.backend(self.backend),
        }
    }

    /// Whether its times say nothing about real hardware.
    pub fn is_simulated(&self) -> bool {
        self.gpu.as_ref().is_some_and(Gpu::is_simulated)
    }
}
