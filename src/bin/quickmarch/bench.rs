//! `quickmarch bench`.

use std::{
    fmt::Write,
    hash::{DefaultHasher, Hasher},
};

use anyhow::{Result, ensure};
use quickmarch::{Backend, Mesh};
use serde_json::json;

use crate::{
    console::{Console, Report, Rows, count, duration},
    meshing::{self, BACKENDS, Device, Job, totals},
    values::one_of,
};

/// Without `--runs`, a back end gets this many, or as many as start within `PATIENCE` seconds.
const RUNS: u32 = 10;
const PATIENCE: f64 = 2.0;

#[derive(clap::Args)]
pub struct Args {
    /// The back ends to compare
    #[arg(long, value_name = "B,B", value_delimiter = ',', default_value = "reference,cpu", value_parser = one_of(BACKENDS))]
    backend: Vec<Result<Backend, &'static str>>,

    /// The timed runs of each [default: 10, or as many as start within 2 seconds]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    runs: Option<u32>,

    #[command(flatten)]
    meshing: meshing::Args,
}

struct Timing {
    device: Device,
    totals: [usize; 2],
    fingerprint: u64,
    seconds: Vec<f64>,
}

impl Timing {
    /// The best and the median time.
    fn summary(&self) -> [f64; 2] {
        let mut sorted = self.seconds.clone();
        sorted.sort_by(f64::total_cmp);
        [sorted[0], sorted[sorted.len() / 2].midpoint(sorted[(sorted.len() - 1) / 2])]
    }
}

pub fn run(args: &Args, console: &mut Console) -> Result<Report> {
    args.meshing.start_threads()?;
    let devices =
        args.backend.iter().map(|&asked| Device::find(asked)).collect::<Result<Vec<_>>>()?;
    let job = args.meshing.prepare(console)?;
    let source = &args.meshing.source;
    let mut timings: Vec<Timing> = Vec::new();
    for device in devices {
        let timing = time(&job, device, args.runs, console)?;
        let first = timings.first().unwrap_or(&timing);
        ensure!(
            timing.fingerprint == first.fingerprint,
            "{}: {} and {} give different meshes, which is a fault in quickmarch",
            source.name(),
            first.device.backend,
            timing.device.backend
        );
        timings.push(timing);
    }

    let mut rows = Rows::default();
    let [vertices, triangles] = timings[0].totals.map(count);
    let agreed = if timings.len() > 1 { "; the same on each back end" } else { "" };
    rows.add("source", format_args!("{}, {}", source.name(), source.describe(&job.source)));
    rows.add("level", job.describe_levels());
    rows.add("mesh", format_args!("{triangles} triangles, {vertices} vertices{agreed}"));
    let mut text = format!("{rows}\n");
    let mut line = |[backend, device, runs, best, median, gain]: [&str; 6]| {
        writeln!(text, "{backend:9}  {device:20}  {runs:>5}  {best:>9}  {median:>9}  {gain:>8}")
    };
    line(["back end", "device", "runs", "best", "median", "speed-up"])?;
    for timing @ Timing { device, seconds, .. } in &timings {
        let [best, median] = timing.summary().map(duration);
        let gain = format!("{:.1}x", timings[0].summary()[1] / timing.summary()[1]);
        line([
            &device.backend.to_string(),
            &device.name,
            &seconds.len().to_string(),
            &best,
            &median,
            &gain,
        ])?;
    }

    let results = timings.iter().map(|Timing { device, totals, seconds, .. }| {
        json!({
            "backend": device.backend.to_string(),
            "device": device.name,
            "simulated": false,
            "vertices": totals[0],
            "triangles": totals[1],
            "seconds": seconds,
        })
    });
    Ok(Report {
        text,
        json: json!({ "iso": job.levels_json(), "results": results.collect::<Vec<_>>() }),
    })
}

/// Each run allocates its mesh anew, and keeps nothing for the next.
fn time(job: &Job<'_>, device: Device, runs: Option<u32>, console: &Console) -> Result<Timing> {
    // The first run is the one that is checked. It also faults a mapped file in, so it is not
    // timed, unless it is so slow that this does not matter.
    console.doing(format_args!("checking {}", device.backend));
    let (meshes, first) = job.extract(device.backend)?;
    let (totals, fingerprint) = (totals(&meshes), fingerprint(&meshes));
    drop(meshes);
    let mut seconds = if device.backend == Backend::Reference { vec![first] } else { Vec::new() };
    while seconds.len() < runs.unwrap_or(RUNS) as usize
        && (runs.is_some() || seconds.iter().sum::<f64>() < PATIENCE)
    {
        console.doing(format_args!("timing {}, run {}", device.backend, seconds.len() + 1));
        seconds.push(job.extract(device.backend)?.1);
    }
    Ok(Timing { device, totals, fingerprint, seconds })
}

/// Stands for every byte of the meshes, so that only one back end's are in memory at a time.
fn fingerprint(meshes: &[Mesh]) -> u64 {
    let mut hasher = DefaultHasher::new();
    for mesh in meshes {
        hasher.write(bytemuck::cast_slice(mesh.vertices()));
        hasher.write(bytemuck::cast_slice(mesh.normals().unwrap_or_default()));
        hasher.write(bytemuck::cast_slice(mesh.triangles()));
    }
    hasher.finish()
}
