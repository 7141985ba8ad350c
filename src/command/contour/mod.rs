//! `quickmarch contour`: traces the contour lines of a slice, and writes them as a plot or as JSON.

mod plot;
pub mod shades;

use std::{
    io::{BufWriter, Write},
    path::{Path, PathBuf},
    time::Instant,
};

use anyhow::{Context, Result, ensure};
use plot::Plot;
use quickmarch::{Backend, Contours, Field, Grid, Level, Slice, io::replace};
use serde_json::{Value, json};

use crate::command::{
    console::{Console, Report, Rows, count, duration, number},
    meshing::{self, LoadedJob, level_json},
    output::{Outputs, named_after, to_json},
    source::{Content, Purpose, describe_range},
    values::{self, Cut, one_of},
    wrong_call,
};

/// The points on the longer side of a formula's slice, unless others are asked for.
const RESOLUTION: usize = 512;
const AXES: [&str; 3] = ["x", "y", "z"];

#[derive(clap::Args)]
#[command(mut_args(hide_mesh_options))]
pub struct Args {
    /// An .svg or .png plot, or the lines as .json
    /// [default: an .svg named after the source, or with --json none]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// An index of a volume, or a coordinate of a formula [default: the middle along z]
    #[arg(long, value_name = "z=K", value_parser = values::cut)]
    slice: Option<Cut>,

    #[arg(long, hide = true, default_value = "auto", value_parser = one_of(Backend::ALL, Backend::name))]
    backend: Backend,

    /// For the benchmarks, and not part of the stable interface: reports only lines and seconds
    #[arg(long, hide = true, conflicts_with = "output")]
    count_only: bool,

    #[command(flatten)]
    meshing: meshing::Args,
}

fn hide_mesh_options(arg: clap::Arg) -> clap::Arg {
    let is_for_meshes = ["normals", "emit", "method"].contains(&arg.get_id().as_str())
        || arg.get_help_heading() == Some(crate::command::finishing::HEADING);
    if is_for_meshes { arg.hide(true) } else { arg }
}

#[derive(Clone, Copy)]
enum Format {
    Svg,
    Png,
    Json,
}

pub fn run(args: &Args, console: &mut Console) -> Result<Report> {
    let source = &args.meshing.source;
    if let Some(list) = source.scene_list() {
        return list;
    }
    if args.meshing.finishing.is_any() {
        return Err(wrong_call(
            "labels, colours and the steps of finishing are for meshes, not contours".into(),
        ));
    }
    if source.center {
        return Err(wrong_call("--center is for meshes; contours have 64-bit positions".into()));
    }
    let frame = &source.frames()?[0];
    let unnamed = (!console.is_json()).then(|| named_after(&frame.path).with_extension("svg"));
    let output = args.output.clone().or(unnamed);
    let output = output.map(|path| format_of(&path).map(|format| (path, format))).transpose()?;
    args.meshing.start_threads()?;
    // The slice takes that option, since here it applies to a volume too.
    let mut whole = args.meshing.source.clone();
    whole.set_roots_only(false);
    let purpose = Purpose { labels: Some(false), ..args.meshing.purpose()? };
    let loaded = args.meshing.load_for(whole.open(frame, purpose, console)?, console)?;
    let name = || loaded.subject.name.clone();
    let mut outputs = Outputs::protecting(&loaded.subject.files);
    if let Some((path, _)) = &output {
        outputs.check(path)?;
    }

    let field;
    let (slice, Cut { axis, at }) = match &loaded.subject.content {
        Content::Volume(opened) => {
            let dims = opened.volume.dims();
            let axis = (0..3).rfind(|&axis| dims[axis] == 1).unwrap_or(2);
            let cut = args.slice.unwrap_or(Cut { axis, at: (dims[axis] / 2) as f64 });
            (Slice::new(&opened.volume, cut.axis, cut.index()?).with_context(name)?, cut)
        }
        Content::Field { field: whole, .. } => {
            let cut;
            (field, cut) = flattened(whole, args.slice, source.resolution())?;
            (Slice::new(&field, cut.axis, 0)?, cut)
        }
        Content::Particles(_) => {
            return Err(wrong_call("contour takes a volume, an image or a formula".into()));
        }
    };
    let slice = slice.roots_only(source.is_roots_only());
    console.doing(format_args!("contouring {}", name()));
    let started = Instant::now();
    let levels = trace(&loaded, &slice, args.backend).with_context(name)?;
    let seconds = started.elapsed().as_secs_f64();
    if let Some(found) = levels.iter().find_map(|(_, contours)| contours.non_roots()) {
        console.warn(format!(
            "{}: part of the lines is not at the level: {found}; --roots-only leaves it out",
            name()
        ));
    }

    let is_flat = loaded.subject.volume().is_some_and(|opened| opened.volume.dims()[axis] == 1);
    let title = match &loaded.subject.content {
        Content::Field { formula, .. } if formula.text().len() < 60 => formula.text().trim().into(),
        _ => name(),
    };
    let title =
        if is_flat { title } else { format!("{title}, slice {}={}", AXES[axis], number(at)) };
    let mut rows = Rows::default();
    let [across, up] = slice.dims();
    rows.add("source", format_args!("{title}, {across} x {up}"));
    rows.add("level", loaded.describe_levels());
    let lines = || levels.iter().flat_map(|(_, contours)| contours.iter());
    let [all, closed, points] = [
        lines().count(),
        lines().filter(|line| line.closed).count(),
        lines().map(|line| line.points.len() - usize::from(line.closed)).sum(),
    ]
    .map(count);
    rows.add("lines", format_args!("{all}, of which {closed} closed; {points} points"));
    rows.add("time", duration(seconds));

    if args.count_only {
        let json = json!({ "lines": lines().count(), "seconds": seconds });
        return Ok(Report { text: rows.to_string(), json });
    }

    let units = loaded.subject.volume().and_then(|opened| opened.units());
    let [origin, ends @ ..] = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]].map(|at| slice.to_world(at));
    let mut json = json!({
        "iso": loaded.levels_json(),
        "units": units,
        "plane": { "origin": origin, "axes": ends.map(|end| [0, 1, 2].map(|n| end[n] - origin[n])) },
        "warnings": console.warnings(),
    });
    if let Some((path, format)) = output {
        console.doing(format_args!("writing {}", path.display()));
        let is_image = loaded.subject.volume().is_some_and(|opened| opened.file.format == "png");
        let plot =
            || Plot { title: &title, slice: &slice, levels: &levels, units, is_image }.draw();
        outputs.write(&path, |file| {
            let mut out = BufWriter::new(file);
            match format {
                Format::Svg => plot().write_svg(&mut out)?,
                Format::Png => out.write_all(&plot().to_picture().to_png()?)?,
                Format::Json => write_json(&mut out, &json, &levels)?,
            }
            out.flush()
        })?;
        rows.add("wrote", path.display());
        // A .json output is the very object that is printed, and does not name itself.
        if !matches!(format, Format::Json) {
            json["outputs"] = to_json(outputs.written());
        }
    }
    if console.is_json() {
        console.print_with(|out| write_json(out, &json, &levels))?;
        return Ok(Report::PRINTED);
    }
    Ok(Report { text: rows.to_string(), json })
}

/// The format that a path's extension names. Fails if the path cannot be written.
fn format_of(path: &Path) -> Result<Format> {
    let format = match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
        Some("svg") => Format::Svg,
        Some("png") => Format::Png,
        Some("json") => Format::Json,
        _ => {
            let name = path.display();
            return Err(wrong_call(format!("{name}: contours are written as .svg, .png or .json")));
        }
    };
    replace::check(path)?;
    Ok(format)
}

/// The field on a grid whose first slice is the one that is asked for.
fn flattened(
    field: &Field<'static>,
    cut: Option<Cut>,
    resolution: Option<usize>,
) -> Result<(Field<'static>, Cut)> {
    let transform = field.grid().transform();
    let last = field.grid().dims().map(|n| (n - 1) as f64);
    let [mut low, mut high] = [[0.0; 3], last].map(|index| transform.apply(index));
    // As a float, the middle of a box that is centred on 0 is exactly that.
    let middle = (f64::from(low[2] as f32) + f64::from(high[2] as f32)) / 2.0;
    let cut @ Cut { axis, at } = cut.unwrap_or(Cut { axis: 2, at: middle });
    let other = (axis + 1) % 3;
    low[axis] = at;
    high[axis] = at + (high[other] - low[other]) / 2.0;
    let grid = Grid::new(low, high, resolution.unwrap_or(RESOLUTION))?;
    Ok((field.clone().with_grid(grid), cut))
}

/// Traces the contours of every level. Fails if a level has no line.
fn trace(
    loaded: &LoadedJob<'_>,
    slice: &Slice<'_>,
    backend: Backend,
) -> Result<Vec<(Level, Contours)>> {
    let of_level = |&level: &Level| {
        let contours = loaded.extractor(level).backend(backend).contours(slice)?;
        let [across, up] = slice.dims();
        ensure!(
            !contours.is_empty() || across.min(up) > 1,
            "a slice of {across} x {up} has no cell"
        );
        let range =
            || describe_range(slice.samples().statistics().map(|all| [all.min, all.max]), "slice");
        let masked = if loaded.args.mask.is_some() { " within the mask" } else { "" };
        let masked = if loaded.args.source.is_roots_only() { " that is a root" } else { masked };
        ensure!(
            !contours.is_empty(),
            "the level {level} meets no line in this slice{masked}; {}",
            range()
        );
        Ok((level, contours))
    };
    loaded.job.levels.iter().map(of_level).collect()
}

/// Writes the object `rest`, with the contours added. Their points are streamed, since a JSON tree
/// of them would take ten times their size.
fn write_json(
    out: &mut dyn Write,
    rest: &Value,
    levels: &[(Level, Contours)],
) -> std::io::Result<()> {
    let rest = rest.to_string();
    write!(out, "{},\"contours\":[", &rest[..rest.len() - 1])?;
    let mut comma = "";
    for (level, contours) in levels {
        let iso = level_json(*level);
        for line in contours.iter() {
            write!(out, "{comma}{{\"iso\":{iso},\"closed\":{},\"points\":", line.closed)?;
            serde_json::to_writer(&mut *out, line.points)?;
            write!(out, "}}")?;
            comma = ",";
        }
    }
    writeln!(out, "]}}")
}
