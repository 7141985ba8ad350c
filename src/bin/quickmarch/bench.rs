//! `quickmarch bench`.

use std::{
    fmt::Write,
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
};

use anyhow::{Result, ensure};
use bytemuck::cast_slice;
use quickmarch::{Backend, Emit, Mesh};
use serde_json::json;

use crate::{
    console::{Console, Report, Rows, count, duration},
    meshing::{self, BACKENDS, Device, Job, totals},
    values::one_of,
    wrong_call,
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
    if let Some(list) = args.meshing.source.scene_list() {
        return list;
    }
    let [frame] = &args.meshing.source.frames()?[..] else {
        return Err(wrong_call("bench takes one frame of a sequence".into()));
    };
    args.meshing.start_threads()?;
    let devices =
        args.backend.iter().map(|&asked| Device::find(asked)).collect::<Result<Vec<_>>>()?;
    let job = args.meshing.prepare(frame, console)?;
    let subject = &job.subject;
    let mut timings: Vec<Timing> = Vec::new();
    for device in devices {
        let timing = time(args, &job, device, console)?;
        let first = timings.first().unwrap_or(&timing);
        ensure!(
            timing.fingerprint == first.fingerprint,
            "{}: {} and {} give different meshes, which is a fault in quickmarch",
            subject.name,
            first.device.backend,
            timing.device.backend
        );
        timings.push(timing);
    }

    let mut rows = Rows::default();
    let [vertices, triangles] = timings[0].totals.map(count);
    let agreed = if timings.len() > 1 { "; the same on each back end" } else { "" };
    rows.add("source", format_args!("{}, {}", subject.name, subject.about));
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
fn time(args: &Args, job: &Job<'_>, device: Device, console: &Console) -> Result<Timing> {
    // The first run is the one that is checked. It also faults a mapped file in, so it is not
    // timed, unless it is so slow that this does not matter.
    console.doing(format_args!("checking {}", device.backend));
    let (meshes, first) = job.extract(device.backend)?;
    let (totals, fingerprint) = (totals(&meshes), fingerprint(&meshes, args.meshing.emit));
    drop(meshes);
    let mut seconds = if device.backend == Backend::Reference { vec![first] } else { Vec::new() };
    while seconds.len() < args.runs.unwrap_or(RUNS) as usize
        && (args.runs.is_some() || seconds.iter().sum::<f64>() < PATIENCE)
    {
        console.doing(format_args!("timing {}, run {}", device.backend, seconds.len() + 1));
        seconds.push(job.extract(device.backend)?.1);
    }
    Ok(Timing { device, totals, fingerprint, seconds })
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
