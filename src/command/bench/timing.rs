//! Timing one back end on one job.

use std::time::Instant;

use anyhow::{Result, ensure};
use quickmarch::{Backend, Error};

use crate::command::{
    console::Console,
    engine::Engine,
    fingerprint::{Agreement, Fingerprint},
    finishing::Piece,
    meshing::LoadedJob,
};

/// Without `--runs`, a back end gets this many, or as many as start within `TIME_LIMIT` seconds.
const RUNS: u32 = 10;
const TIME_LIMIT: f64 = 2.0;

pub struct Timing {
    pub engine: Engine,
    pub mesh: Fingerprint,
    pub seconds: Vec<f64>,
    /// What a GPU spent on each stage in each run.
    pub stages: Vec<(&'static str, Vec<f64>)>,
}

/// A back end that cannot do a job, and why.
pub struct Lack {
    pub backend: Backend,
    pub reason: String,
}

/// A back end's name, with a note if its GPU is emulated.
pub fn title(engine: &Engine) -> String {
    let kind = engine.emulation().map(|kind| format!(" ({kind})")).unwrap_or_default();
    format!("{}{kind}", engine.backend)
}

impl Timing {
    /// Times each that can do the job, and fails unless their meshes agree. `None` stands for `auto`.
    pub fn compare(
        loaded: &LoadedJob<'_>,
        engines: &[Option<Engine>],
        runs: Option<u32>,
        console: &Console,
    ) -> Result<Vec<Result<Self, Lack>>> {
        let mut timings: Vec<Result<Self, Lack>> = Vec::new();
        for engine in engines {
            let timing = Self::attempt(loaded, engine.as_ref(), runs, console)?;
            for (timing, other) in timing.iter().cycle().zip(timings.iter().flatten()) {
                let backends @ [first, second] = [other.engine.backend, timing.engine.backend];
                let [a, b] =
                    backends.map(|one| Agreement::of(one, loaded.subject.volume().is_some()));
                ensure!(
                    timing.mesh.agrees(&other.mesh, a.min(b)),
                    "{}: {first} and {second} give different meshes, which is a fault in quickmarch",
                    loaded.subject.name
                );
            }
            timings.push(timing);
        }
        Ok(timings)
    }

    fn attempt(
        loaded: &LoadedJob<'_>,
        engine: Option<&Engine>,
        runs: Option<u32>,
        console: &Console,
    ) -> Result<Result<Self, Lack>> {
        let mut job = loaded.job.clone();
        let backend = engine.map_or(Backend::Auto, |engine| engine.backend);
        job.backend = backend;
        if let Err(refusal) = job.check() {
            return Ok(Err(Lack { backend, reason: refusal.to_string() }));
        }
        let mut engine = engine.cloned().map_or_else(|| loaded.choose(), Ok)?;
        if engine.backend == Backend::Cpu && job.threads > 0 {
            engine.device = Engine::cpu_with(job.threads)?;
        }
        Self::measure(loaded, engine, runs, console).map(Ok).or_else(|error| {
            match error.downcast_ref() {
                // A formula can be too long for a GPU's driver.
                Some(Error::Unavailable(why)) => Ok(Err(Lack { backend, reason: why.clone() })),
                _ => Err(error),
            }
        })
    }

    /// The best and the median run, unless they are the simulator's.
    pub fn times(&self) -> Option<[f64; 2]> {
        self.engine.has_times().then(|| best_and_median(&self.seconds))
    }

    /// Each run allocates all its memory anew, and keeps nothing for the next.
    fn measure(
        loaded: &LoadedJob<'_>,
        engine: Engine,
        runs: Option<u32>,
        console: &Console,
    ) -> Result<Self> {
        // The first run is the one that is checked. It also faults a mapped file in and compiles
        // the kernels, so it is not timed, unless it is so slow that this does not matter.
        console.doing(format_args!("checking {}", engine.backend));
        let (pieces, first) = finished(loaded, &Engine::start(engine.backend)?)?;
        let mesh = Fingerprint::of(
            &Vec::from_iter(pieces.into_iter().map(|piece| piece.mesh)),
            loaded.job.emit,
        );
        let seconds = if engine.backend == Backend::Reference { vec![first] } else { Vec::new() };
        let mut timing = Self { engine, mesh, seconds, stages: Vec::new() };
        let started = Instant::now();
        let has_time = |seconds: &[f64]| {
            seconds.is_empty() || started.elapsed().as_secs_f64() + first < TIME_LIMIT
        };
        while timing.seconds.len() < runs.unwrap_or(RUNS) as usize
            && (runs.is_some() || has_time(&timing.seconds))
        {
            console.doing(format_args!(
                "timing {}, run {}",
                timing.engine.backend,
                timing.seconds.len() + 1
            ));
            timing.run(loaded)?;
        }
        Ok(timing)
    }

    fn run(&mut self, loaded: &LoadedJob<'_>) -> Result<()> {
        let engine = Engine::start(self.engine.backend)?;
        let extract = || finished(loaded, &engine).map(|(_, seconds)| seconds);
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
        // The counts are downloaded before the last passes, but the mesh after them, so this goes
        // last.
        self.stages.sort_by_key(|(name, _)| *name == "download");
        Ok(())
    }
}

fn finished(loaded: &LoadedJob<'_>, engine: &Engine) -> Result<(Vec<Piece>, f64)> {
    let (mut pieces, seconds) = loaded.extract(engine)?;
    let finishing = loaded.finish(&mut pieces)?.seconds;
    Ok((pieces, seconds + finishing))
}

pub fn best_and_median(seconds: &[f64]) -> [f64; 2] {
    let mut sorted = seconds.to_vec();
    sorted.sort_by(f64::total_cmp);
    [sorted[0], sorted[sorted.len() / 2].midpoint(sorted[(sorted.len() - 1) / 2])]
}
