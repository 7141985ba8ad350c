//! Timing one back end on one job.

use std::{
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    time::Instant,
};

use anyhow::Result;
use bytemuck::cast_slice;
use quickmarch::{Backend, Emit, Mesh};

use crate::{
    console::Console,
    engine::Engine,
    meshing::{Job, totals},
};

/// Without `--runs`, a back end gets this many, or as many as start within `PATIENCE` seconds.
const RUNS: u32 = 10;
const PATIENCE: f64 = 2.0;

pub struct Timing {
    pub engine: Engine,
    pub totals: [usize; 2],
    pub fingerprint: u64,
    pub seconds: Vec<f64>,
    /// What a GPU spent on each stage in each run.
    pub stages: Vec<(&'static str, Vec<f64>)>,
}

impl Timing {
    /// Each run allocates all its memory anew, and keeps nothing for the next.
    pub fn measure(
        job: &Job<'_>,
        engine: Engine,
        runs: Option<u32>,
        console: &Console,
    ) -> Result<Self> {
        // The first run is the one that is checked. It also faults a mapped file in and compiles
        // the kernels, so it is not timed, unless it is so slow that this does not matter.
        console.doing(format_args!("checking {}", engine.backend));
        let (meshes, first) = job.extract(&Engine::start(engine.backend)?)?;
        let (totals, fingerprint) = (totals(&meshes), fingerprint(&meshes, job.args.emit));
        drop(meshes);
        let seconds = if engine.backend == Backend::Reference { vec![first] } else { Vec::new() };
        let mut timing = Self { engine, totals, fingerprint, seconds, stages: Vec::new() };
        let started = Instant::now();
        let is_patient = |seconds: &[f64]| {
            seconds.is_empty() || started.elapsed().as_secs_f64() + first < PATIENCE
        };
        while timing.seconds.len() < runs.unwrap_or(RUNS) as usize
            && (runs.is_some() || is_patient(&timing.seconds))
        {
            console.doing(format_args!(
                "timing {}, run {}",
                timing.engine.backend,
                timing.seconds.len() + 1
            ));
            timing.run(job)?;
        }
        Ok(timing)
    }

    fn run(&mut self, job: &Job<'_>) -> Result<()> {
        let engine = Engine::start(self.engine.backend)?;
        let extract = || job.extract(&engine).map(|(_, seconds)| seconds);
        let (seconds, stages) = match &engine.gpu {
            Some(gpu) => gpu.time(extract)?,
            None => (extract(), Vec::new()),
        };
        self.seconds.push(seconds?);
        for stage in stages {
            match self.stages.iter_mut().find(|(name, _)| *name == stage.name) {
                Some((_, seconds)) => seconds.push(stage.seconds),
                None => self.stages.push((stage.name, vec![stage.seconds])),
            }
        }
        // The totals come down before the last passes, but the mesh after them.
        self.stages.sort_by_key(|(name, _)| *name == "download");
        Ok(())
    }
}

pub fn best_and_median(seconds: &[f64]) -> [f64; 2] {
    let mut sorted = seconds.to_vec();
    sorted.sort_by(f64::total_cmp);
    [sorted[0], sorted[sorted.len() / 2].midpoint(sorted[(sorted.len() - 1) / 2])]
}

/// Stands for the meshes, so that only one back end's are in memory at a time: for every byte of
/// them, or, if their order is free, for their set of triangles.
fn fingerprint(meshes: &[Mesh], emit: Emit) -> u64 {
    let hash = |arrays: &[&[u8]]| BuildHasherDefault::<DefaultHasher>::new().hash_one(arrays);
    let of_mesh = |mesh: &Mesh| {
        let [vertices, normals]: [&[u8]; 2] =
            [mesh.vertices(), mesh.normals().unwrap_or_default()].map(cast_slice);
        if emit == Emit::Indexed {
            return hash(&[vertices, normals, cast_slice(mesh.triangles())]);
        }
        let normals = normals.chunks(36).chain(std::iter::repeat(&[][..]));
        vertices
            .chunks(36)
            .zip(normals)
            .map(|(corners, normals)| hash(&[corners, normals]))
            .fold(0, u64::wrapping_add)
    };
    meshes.iter().map(of_mesh).fold(0, u64::wrapping_add)
}
