//! `quickmarch mesh`.

use std::{
    ffi::OsString,
    path::{Path, PathBuf},
    time::Instant,
};

use anyhow::Result;
use indicatif::HumanBytes;
use quickmarch::{Backend, Level, Mesh, io};
use serde_json::json;

use crate::{
    console::{Console, Report, Rows, count, duration, extent},
    meshing::{self, BACKENDS, Device, level_json, totals},
    values::one_of,
    wrong_call,
};

#[derive(clap::Args)]
pub struct Args {
    /// A .ply, .stl, .obj or .glb file. With {} in its name, each level gets its own
    /// [default: a .ply named after the source, in this folder]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// The code that does the work; all give the same mesh
    #[arg(long, default_value = "auto", value_parser = one_of(BACKENDS))]
    backend: Result<Backend, &'static str>,

    #[command(flatten)]
    meshing: meshing::Args,
}

pub fn run(args: &Args, console: &mut Console) -> Result<Report> {
    let source = &args.meshing.source;
    let output = args.output.clone().unwrap_or_else(|| named_after(&source.path));
    refuse_input(&output, std::slice::from_ref(&source.path))?;
    let each_level = output.to_string_lossy().contains("{}");
    if !each_level {
        io::check_output(&output)?;
    }
    args.meshing.start_threads()?;
    let device = Device::find(args.backend)?;

    let started = Instant::now();
    let job = args.meshing.prepare(console)?;
    let reading = started.elapsed().as_secs_f64();
    let mut paths: Vec<_> = job.levels.iter().map(|&level| with_level(&output, level)).collect();
    paths.dedup();
    for path in &paths {
        refuse_input(path, &job.inputs)?;
        io::check_output(path)?;
    }

    console.doing(format_args!("meshing {}", source.describe(&job.source)));
    let (meshes, meshing) = job.extract(device.backend)?;

    let started = Instant::now();
    let names: Vec<_> = job.levels.iter().map(|level| format!("level {level}")).collect();
    let named: Vec<_> = names.iter().map(String::as_str).zip(&meshes).collect();
    for (path, named) in paths.iter().zip(named.chunks(named.len() / paths.len())) {
        console.doing(format_args!("writing {}", path.display()));
        io::write_meshes(path, named)?;
    }
    let writing = started.elapsed().as_secs_f64();

    let [vertices, triangles] = totals(&meshes);
    let bounds = meshes.iter().filter_map(Mesh::bounds).reduce(|[a, b], [c, d]| {
        [[0, 1, 2].map(|n| a[n].min(c[n])), [0, 1, 2].map(|n| b[n].max(d[n]))]
    });
    let mut rows = Rows::default();
    rows.add("source", format_args!("{}, {}", source.name(), source.describe(&job.source)));
    rows.add("level", job.describe_levels());
    rows.add("mesh", format_args!("{} triangles, {} vertices", count(triangles), count(vertices)));
    rows.add("space", source.describe_space(&job.source));
    rows.add("bounds", bounds.map(extent).unwrap_or_default());
    let [read, mesh, write] = [reading, meshing, writing].map(duration);
    let engine = format!("{}: {}", device.backend, device.name);
    rows.add("time", format_args!("read {read}, mesh {mesh} ({engine}), write {write}"));
    for path in &paths {
        let bytes = HumanBytes(path.metadata().map_or(0, |file| file.len()));
        rows.add("wrote", format_args!("{}, {bytes}", path.display()));
    }
    let each = job.levels.iter().zip(&meshes).map(|(&level, mesh)| {
        json!({
            "iso": level_json(level),
            "vertices": mesh.vertices().len(),
            "triangles": mesh.triangles().len(),
            "output": with_level(&output, level).to_string_lossy(),
        })
    });
    let json = json!({
        "vertices": vertices,
        "triangles": triangles,
        "iso": job.levels_json(),
        "backend": device.backend.to_string(),
        "device": device.name,
        "space": source.space(&job.source),
        "units": source.units(&job.source),
        "bounds": bounds,
        "meshes": each.collect::<Vec<_>>(),
        "seconds": { "read": reading, "mesh": meshing, "write": writing },
    });
    Ok(Report { text: rows.to_string(), json })
}

/// `scans/head.nii.gz` gives `head.ply`.
fn named_after(source: &Path) -> PathBuf {
    let is = |kind: &&str| source.extension().is_some_and(|end| end.eq_ignore_ascii_case(kind));
    let unpacked =
        if ["gz", "bz2"].iter().any(is) { source.with_extension("") } else { source.into() };
    let mut name = unpacked.file_stem().map_or("mesh".into(), OsString::from);
    name.push(".ply");
    name.into()
}

/// Puts the level in place of each `{}`. A part of the path that is not Unicode stays as it is.
fn with_level(output: &Path, level: Level) -> PathBuf {
    let level = level.to_string();
    let fill = |part: &std::ffi::OsStr| {
        part.to_str().map_or(part.into(), |text| text.replace("{}", &level).into())
    };
    if output.to_string_lossy().contains("{}") {
        output.iter().map::<OsString, _>(fill).collect()
    } else {
        output.into()
    }
}

fn refuse_input(output: &Path, inputs: &[PathBuf]) -> Result<()> {
    let Ok(target) = output.canonicalize() else { return Ok(()) };
    if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
        let output = output.display();
        return Err(wrong_call(format!(
            "{output}: the output is also an input; name another with -o"
        )));
    }
    Ok(())
}
