//! `quickmarch mesh`.

use std::{
    collections::HashSet,
    ffi::{OsStr, OsString},
    path::{Path, PathBuf},
    time::Instant,
};

use anyhow::Result;
use indicatif::HumanBytes;
use quickmarch::{Backend, Mesh, io};
use serde_json::{Value, json};

use crate::{
    console::{Console, Report, Rows, count, duration, extent},
    engine::{BACKENDS, Engine},
    meshing::{self, Job, level_json, totals},
    source::{Frame, volume::Opened},
    values::one_of,
    wrong_call,
};

#[derive(clap::Args)]
pub struct Args {
    /// A .ply, .stl, .obj or .glb file. With {} in its name, each level or frame gets its own
    /// [default: a .ply named after the source, in this folder]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// The code that does the work; all give the same mesh
    #[arg(long, default_value = "auto", value_parser = one_of(BACKENDS))]
    backend: Backend,

    #[command(flatten)]
    meshing: meshing::Args,
}

/// What the frames so far add up to.
#[derive(Default)]
struct Totals {
    vertices: usize,
    triangles: usize,
    bounds: Option<[[f32; 3]; 2]>,
    /// Reading, meshing and writing.
    seconds: [f64; 3],
    outputs: Vec<PathBuf>,
    meshes: Vec<Value>,
}

pub fn run(args: &Args, console: &mut Console) -> Result<Report> {
    if let Some(list) = args.meshing.source.scene_list() {
        return list;
    }
    let frames = args.meshing.source.frames()?;
    let outputs = outputs(args.output.as_deref(), &frames)?;
    args.meshing.start_threads()?;
    args.meshing.check_method(&[args.backend])?;
    let mut settled = Engine::named(args.backend)?;

    let (mut all, mut last) = (Totals::default(), None);
    for (frame, output) in frames.iter().zip(&outputs) {
        drop(last);
        let started = Instant::now();
        let job = args.meshing.prepare(frame, console)?;
        all.seconds[0] += started.elapsed().as_secs_f64();
        let engine = settled.clone().map_or_else(|| job.choose(), Ok)?;
        mesh_frame(&job, &engine, output, &mut all, console)?;
        // A GPU that has been started is worth keeping for the later frames.
        settled = settled.or(engine.gpu.is_some().then(|| engine.clone()));
        last = Some((job, engine));
    }
    let (job, engine) = last.expect("there is a frame");
    Ok(report(&job, frames.len(), &engine, all))
}

/// The output of each frame, checked as far as that can be done before any work. A `{}` that is
/// left in one stands for the level.
fn outputs(output: Option<&Path>, frames: &[Frame]) -> Result<Vec<PathBuf>> {
    if let Some(output) = output.filter(|output| frames.len() > 1 && !has_gap(output)) {
        return Err(wrong_call(format!(
            "{}: there are {} frames, so the output needs {{}} for their numbers",
            output.display(),
            frames.len()
        )));
    }
    let inputs: HashSet<_> =
        frames.iter().filter_map(|frame| frame.path.canonicalize().ok()).collect();
    let of_frame = |frame: &Frame| {
        let path = match (output, &frame.number) {
            (Some(output), Some(number)) => filled(output, number),
            (Some(output), None) => output.into(),
            (None, _) => named_after(&frame.path),
        };
        refuse_input(&path, &inputs)?;
        if !has_gap(&path) {
            io::check_output(&path)?;
        }
        Ok(path)
    };
    frames.iter().map(of_frame).collect()
}

fn mesh_frame(
    job: &Job<'_>,
    engine: &Engine,
    output: &Path,
    all: &mut Totals,
    console: &Console,
) -> Result<()> {
    let of_level: Vec<_> =
        job.levels.iter().map(|level| filled(output, &level.to_string())).collect();
    let paths = &of_level[..if has_gap(output) { of_level.len() } else { 1 }];
    let inputs = job.subject.inputs();
    for path in paths {
        refuse_input(path, &inputs)?;
        io::check_output(path)?;
    }

    console.doing(format_args!("meshing {}, {}", job.subject.name, job.subject.about));
    let (meshes, seconds) = job.extract(engine)?;
    all.seconds[1] += seconds;

    let started = Instant::now();
    let names: Vec<_> = job.levels.iter().map(|level| format!("level {level}")).collect();
    let named: Vec<_> = names.iter().map(String::as_str).zip(&meshes).collect();
    for (path, named) in paths.iter().zip(named.chunks(named.len() / paths.len())) {
        console.doing(format_args!("writing {}", path.display()));
        io::write_meshes(path, named)?;
    }
    all.seconds[2] += started.elapsed().as_secs_f64();

    let [vertices, triangles] = totals(&meshes);
    all.vertices += vertices;
    all.triangles += triangles;
    all.bounds =
        meshes.iter().filter_map(Mesh::bounds).chain(all.bounds).reduce(|[a, b], [c, d]| {
            [[0, 1, 2].map(|n| a[n].min(c[n])), [0, 1, 2].map(|n| b[n].max(d[n]))]
        });
    all.outputs.extend_from_slice(paths);
    all.meshes.extend(job.levels.iter().zip(&meshes).zip(&of_level).map(
        |((&level, mesh), path)| {
            json!({
                "iso": level_json(level),
                "vertices": mesh.vertices().len(),
                "triangles": mesh.triangles().len(),
                "output": path.to_string_lossy(),
            })
        },
    ));
    Ok(())
}

/// `job` and `engine` are the last frame's.
fn report(job: &Job<'_>, frames: usize, engine: &Engine, all: Totals) -> Report {
    let (subject, volume) = (&job.subject, job.subject.volume());
    let mut rows = Rows::default();
    let before = if frames > 1 { format!("{frames} frames, up to ") } else { String::new() };
    rows.add("source", format_args!("{before}{}, {}", subject.name, subject.about));
    rows.add("level", job.describe_levels());
    rows.add(
        "mesh",
        format_args!("{} triangles, {} vertices", count(all.triangles), count(all.vertices)),
    );
    if let Some(volume) = volume {
        rows.add("space", volume.describe_space());
    }
    rows.add("bounds", all.bounds.map(extent).unwrap_or_default());
    let [read, mesh, write] = all.seconds.map(duration);
    let reason =
        engine.reason.as_ref().map(|why| format!("; no GPU is used: {why}")).unwrap_or_default();
    let kind = if engine.is_simulated() && engine.has_times() { ", software" } else { "" };
    rows.add("back end", format_args!("{} ({}{kind}){reason}", engine.backend, engine.device));
    let mesh = if engine.has_times() { mesh } else { "simulated".into() };
    rows.add("time", format_args!("read {read}, mesh {mesh}, write {write}"));
    let bytes = HumanBytes(
        all.outputs.iter().map(|path| path.metadata().map_or(0, |file| file.len())).sum(),
    );
    let names: Vec<_> = all.outputs.iter().map(|path| path.to_string_lossy()).collect();
    match &names[..] {
        [first, _, _, _, .., last] => rows.add("wrote", format_args!("{first} to {last}, {bytes}")),
        names => rows.add("wrote", format_args!("{}, {bytes}", names.join(", "))),
    }
    let json = json!({
        "vertices": all.vertices,
        "triangles": all.triangles,
        "iso": job.levels_json(),
        "backend": engine.backend.to_string(),
        "device": engine.device,
        "simulated": engine.is_simulated(),
        "reason": engine.reason,
        "space": volume.map_or("world".into(), |volume| volume.space().to_lowercase()),
        "units": volume.and_then(Opened::units),
        "bounds": all.bounds,
        "meshes": all.meshes,
        "seconds": { "read": all.seconds[0], "mesh": all.seconds[1], "write": all.seconds[2] },
    });
    Report { text: rows.to_string(), json }
}

/// `scans/head.nii.gz` gives `head.ply`.
pub fn named_after(source: &Path) -> PathBuf {
    let is = |kind: &&str| source.extension().is_some_and(|end| end.eq_ignore_ascii_case(kind));
    let unpacked =
        if ["gz", "bz2"].iter().any(is) { source.with_extension("") } else { source.into() };
    let mut name = unpacked.file_stem().map_or("mesh".into(), OsString::from);
    name.push(".ply");
    name.into()
}

fn has_gap(output: &Path) -> bool {
    output.iter().any(|part| part.to_str().is_some_and(|text| text.contains("{}")))
}

/// Puts text in place of each `{}`. A part of the path that is not Unicode stays as it is.
fn filled(output: &Path, text: &str) -> PathBuf {
    let fill =
        |part: &OsStr| part.to_str().map_or(part.into(), |part| part.replace("{}", text).into());
    output.iter().map::<OsString, _>(fill).collect()
}

/// `inputs` are canonical.
pub fn refuse_input(output: &Path, inputs: &HashSet<PathBuf>) -> Result<()> {
    if output.canonicalize().is_ok_and(|target| inputs.contains(&target)) {
        let output = output.display();
        return Err(wrong_call(format!(
            "{output}: the output is also an input; name another with -o"
        )));
    }
    Ok(())
}
