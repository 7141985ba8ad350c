//! `quickmarch bench`.

mod timing;

use anyhow::{Result, ensure};
use quickmarch::Backend;
use serde_json::{Map, Value, json};

use crate::{
    console::{Console, Report, Rows, count, duration},
    engine::{BACKENDS, Engine},
    meshing,
    values::one_of,
    wrong_call,
};
use timing::{Timing, best_and_median};

#[derive(clap::Args)]
pub struct Args {
    /// The back ends to compare [default: reference, cpu, and each GPU back end that can run]
    #[arg(long, value_name = "B,B", value_delimiter = ',', value_parser = one_of(BACKENDS))]
    backend: Vec<Backend>,

    /// The timed runs of each [default: 10, or as many as start within 2 seconds]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    runs: Option<u32>,

    #[command(flatten)]
    meshing: meshing::Args,
}

pub fn run(args: &Args, console: &mut Console) -> Result<Report> {
    if let Some(list) = args.meshing.source.scene_list() {
        return list;
    }
    let [frame] = &args.meshing.source.frames()?[..] else {
        return Err(wrong_call("bench takes one frame of a sequence".into()));
    };
    args.meshing.start_threads()?;
    let (engines, missing) = args.engines()?;
    let job = args.meshing.prepare(frame, console)?;
    let subject = &job.subject;
    let mut timings: Vec<Timing> = Vec::new();
    for engine in engines {
        let engine = engine.map_or_else(|| job.choose(), Ok)?;
        let timing = Timing::measure(&job, engine, args.runs, console)?;
        let first = timings.first().unwrap_or(&timing);
        ensure!(
            timing.fingerprint == first.fingerprint,
            "{}: {} and {} give different meshes, which is a fault in quickmarch",
            subject.name,
            first.engine.backend,
            timing.engine.backend
        );
        timings.push(timing);
    }

    let mut rows = Rows::default();
    let [vertices, triangles] = timings[0].totals.map(count);
    let agreed = if timings.len() > 1 { "; the same on each back end" } else { "" };
    rows.add("source", format_args!("{}, {}", subject.name, subject.about));
    rows.add("level", job.describe_levels());
    rows.add("mesh", format_args!("{triangles} triangles, {vertices} vertices{agreed}"));
    for (backend, why) in &missing {
        rows.add("skipped", format_args!("{backend}: {why}"));
    }
    let results: Vec<_> = timings.iter().map(result).collect();
    let skipped: Map<_, _> =
        missing.into_iter().map(|(backend, why)| (backend.to_string(), why.into())).collect();
    Ok(Report {
        text: format!("{rows}\n{}", table(&timings)),
        json: json!({ "iso": job.levels_json(), "results": results, "skipped": skipped }),
    })
}

/// Back ends that cannot run, and why.
type Missing = Vec<(Backend, String)>;

impl Args {
    /// `None` stands for `auto`.
    fn engines(&self) -> Result<(Vec<Option<Engine>>, Missing)> {
        if !self.backend.is_empty() {
            let named = self.backend.iter().map(|&asked| Engine::named(asked));
            return Ok((named.collect::<Result<_>>()?, Vec::new()));
        }
        let mut engines =
            vec![Some(Engine::start(Backend::Reference)?), Some(Engine::start(Backend::Cpu)?)];
        let mut missing = Vec::new();
        match Engine::start(Backend::Cuda) {
            Ok(engine) => engines.push(Some(engine)),
            Err(why) => missing.push((Backend::Cuda, why.to_string())),
        }
        Ok((engines, missing))
    }
}

/// A line for each back end, and under it one for each of its stages.
fn table(timings: &[Timing]) -> String {
    let width = timings.iter().map(|timing| timing.engine.device.len()).fold(20, usize::max);
    let line = |[backend, device, runs, best, median, gain]: [&str; 6]| {
        let line =
            format!("{backend:12}  {device:width$}  {runs:>5}  {best:>9}  {median:>9}  {gain:>8}");
        format!("{}\n", line.trim_end())
    };
    let real = timings.iter().find(|timing| !timing.engine.is_simulated());
    let mut text = line(["back end", "device", "runs", "best", "median", "speed-up"]);
    for Timing { engine, seconds, stages, .. } in timings {
        let times = |seconds| match engine.is_simulated() {
            true => ["simulated".into(), "simulated".into()],
            false => best_and_median(seconds).map(duration),
        };
        let gain = real.filter(|_| !engine.is_simulated()).map_or(String::new(), |first| {
            format!("{:.1}x", best_and_median(&first.seconds)[1] / best_and_median(seconds)[1])
        });
        let ([best, median], runs) = (times(seconds), seconds.len().to_string());
        text += &line([&engine.backend.to_string(), &engine.device, &runs, &best, &median, &gain]);
        for (name, seconds) in stages {
            let [best, median] = times(seconds);
            text += &line([&format!("  {name}"), "", "", &best, &median, ""]);
        }
    }
    text
}

fn result(Timing { engine, totals, seconds, stages, .. }: &Timing) -> Value {
    let stages = stages.iter().map(|(name, seconds)| json!({ "name": name, "seconds": seconds }));
    json!({
        "backend": engine.backend.to_string(),
        "device": engine.device,
        "simulated": engine.is_simulated(),
        "vertices": totals[0],
        "triangles": totals[1],
        "seconds": seconds,
        "stages": stages.collect::<Vec<_>>(),
    })
}
