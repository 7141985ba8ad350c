//! The worker's timings. The times of an emulated GPU mean nothing, so none leaves this file.

use std::time::Instant;

use anyhow::{Context, Result};
use quickmarch::{Backend, Error, Mesh, cuda::DeviceMesh};
use serde_json::{Value, json};

use super::{
    compare::Tolerance,
    outcome::Skip,
    routes::{on_cpu, or_source},
    sources::{Made, Scale},
    tasks::{Route, Timed},
    times::{Run, Stage},
};
use crate::command::engine::Engine;

/// After its first run, a case gets this many more, or as many as start within the seconds.
const RUNS: usize = 7;
const SECONDS: f64 = 1.5;

/// The bytes a second of the device's own copies.
pub fn copies(engine: &Engine, scale: Scale) -> Result<Value> {
    let gpu = engine.gpu.as_ref().context("only cuda's copies are timed")?;
    let bytes = scale.pick(4 << 10, (gpu.memory() / 16).min(256 << 20));
    let seconds = gpu.time_copies(bytes).map_err(skip_if_full)?;
    let speed = |bytes: u64, seconds: f64| engine.has_times().then(|| bytes as f64 / seconds);
    Ok(json!({
        "simulated": engine.is_simulated(),
        "bytes": bytes,
        "to_device": speed(bytes, seconds.to_device),
        "to_host": speed(bytes, seconds.to_host),
        // Each byte is read, and then written.
        "on_device": speed(2 * bytes, seconds.on_device),
    }))
}

/// Checks a case's mesh, and times it.
pub fn time(timed: &Timed, engine: &Engine, scale: Scale) -> Result<Value> {
    let run = timed.case.input.with_source(scale, |made| measure(timed, engine, made));
    let run = run.map_err(|error| error.downcast().map_or_else(|other| other, skip_if_full))?;
    Ok(run.json())
}

fn skip_if_full(error: Error) -> anyhow::Error {
    match error {
        Error::OutOfMemory { .. } => Skip(error.to_string()).into(),
        other => other.into(),
    }
}

enum Meshed {
    OnHost(Mesh),
    OnGpu(DeviceMesh),
}

fn measure(Timed { workload, way, case }: &Timed, engine: &Engine, made: &Made<'_>) -> Result<Run> {
    let extractor = made.extractor(&case.job);
    if let Some(gpu) = &engine.gpu {
        gpu.set_compiling(case.compiling);
    }
    let keeper = engine.gpu.as_ref().filter(|_| case.route == Route::OnGpu);
    let uploaded = keeper.zip(made.stored.as_ref()).map(|(gpu, stored)| gpu.upload(stored.volume));
    let uploaded = uploaded.transpose()?;
    let source = or_source(&uploaded, made.source);
    let once = || -> quickmarch::Result<(Meshed, f64)> {
        let started = Instant::now();
        let meshed = match (&engine.gpu, &engine.gl) {
            (Some(gpu), _) if keeper.is_some() => {
                let mesh = extractor.clone().gpu(gpu).extract_on_device(source)?;
                gpu.synchronize().map(|()| Meshed::OnGpu(mesh))?
            }
            (Some(gpu), _) => Meshed::OnHost(extractor.clone().gpu(gpu).extract(source)?),
            (_, Some(context)) => Meshed::OnHost(context.extract(&extractor, source)?),
            _ => Meshed::OnHost(extractor.clone().backend(Backend::Cpu).extract(source)?),
        };
        Ok((meshed, started.elapsed().as_secs_f64()))
    };

    let (meshed, first) = once()?;
    let mesh = match meshed {
        Meshed::OnHost(mesh) => mesh,
        Meshed::OnGpu(mesh) => mesh.download()?,
    };
    Tolerance::of(case, engine.backend, made.cell).compare(&mesh, &on_cpu(case, made)?)?;
    let mut run = Run {
        workload: (*workload).into(),
        size: made.about.clone(),
        backend: engine.backend,
        way: (*way).into(),
        emulation: engine.emulation().map(String::from),
        triangles: mesh.triangles().len(),
        first: None,
        seconds: Vec::new(),
        stages: Vec::new(),
    };

    // Events slow the host down, so the stages have a run of their own.
    if let Some(gpu) = &engine.gpu {
        let (outcome, stages) = gpu.time(once)?;
        outcome?;
        let sample_bytes = made.stored.as_ref().map(|stored| stored.bytes.len());
        let mesh_bytes = 2 * size_of_val(mesh.vertices()) + size_of_val(mesh.triangles());
        run.stages.extend(stages.iter().map(|stage| Stage {
            name: stage.name.into(),
            seconds: engine.has_times().then_some(stage.seconds),
            bytes: match stage.name {
                "upload" | "classify" => sample_bytes,
                "download" if keeper.is_none() => Some(mesh_bytes),
                _ => None,
            },
        }));
        run.stages.sort_by_key(|stage| stage.name == "download");
    }
    if !engine.is_simulated() {
        run.first = Some(first);
        let started = Instant::now();
        while run.seconds.len() < RUNS && started.elapsed().as_secs_f64() < SECONDS {
            run.seconds.push(once()?.1);
        }
    }
    Ok(run)
}
