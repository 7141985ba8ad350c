//! `bench --sweep`: the back ends compared again and again, with one thing changed.

use std::{io::Write, path::Path};

use anyhow::{Context, Result};
use quickmarch::{Emit, Job, Method, Scene, io::replace};
use serde_json::Value;

use super::{
    Args, chart, prepare,
    results::{Point, Results},
    timing::{Runs, Timing},
};
use crate::command::{
    console::{Console, Rows, shortened},
    engine::Engine,
    meshing::{self, LoadedJob},
    output::{Outputs, to_json},
    source::Content,
    wrong_call,
};

/// The source of a sweep that names none.
const SCENE: &str = "gyroid";
/// The finest resolution unless another is asked for, and about the coarsest.
const FINEST: usize = 256;
const COARSEST: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Sweep {
    /// Up to --resolution, doubling; a file is thinned instead
    Resolution,
    /// Every built-in scene
    Scene,
    /// From 32 to 1,024 threads in a block, or words in a tile of the CPU
    BlockSize,
    /// Every method
    Method,
    /// Indexed and atomic
    Emit,
    /// From 1 up to --threads, doubling
    Threads,
    /// Your own formulas; give --formula once for each
    Formula,
}

/// Times the job of one point, which is known by a number or a name.
type Measure<'a> = &'a mut dyn FnMut(Value, &LoadedJob<'_>, &Console) -> Result<()>;

impl Sweep {
    pub fn name(self) -> &'static str {
        match self {
            Self::Resolution => "resolution",
            Self::Scene => "scene",
            Self::BlockSize => "block-size",
            Self::Method => "method",
            Self::Emit => "emit",
            Self::Threads => "threads",
            Self::Formula => "formula",
        }
    }

    /// Refuses an option that the sweep would replace.
    pub fn check(self, args: &Args) -> Result<()> {
        let given = &args.meshing;
        let why = match self {
            Self::Scene if given.source.is_named() => "takes every scene, and no source",
            Self::Method if given.method != Method::default() => {
                "takes every method, and no --method"
            }
            Self::Emit if given.emit != Emit::default() => "takes each emit, and no --emit",
            Self::Formula if args.formulas.0.is_empty() => "needs a --formula for each formula",
            _ => return Ok(()),
        };
        Err(wrong_call(format!("--sweep {} {why}", self.name())))
    }

    /// Gives the table and the JSON, and writes the output.
    pub fn run(
        self,
        args: &Args,
        engines: &[Option<Engine>],
        rows: &mut Rows,
        console: &mut Console,
    ) -> Result<(String, Value)> {
        let output = args.output.as_deref().map(|path| Format::of(path).map(|of| (path, of)));
        let output = output.transpose()?;
        let mut points = Vec::new();
        let mut outputs = Outputs::default();
        let source = self.visit(args, console, &mut |at, loaded, console| {
            if let Some((path, _)) = output {
                outputs.protect(&loaded.subject.files);
                outputs.check(path)?;
            }
            let timings =
                Timing::compare(loaded, engines, Runs { count: args.runs, output: None }, console)?;
            points.push(Point { at, timings });
            Ok(())
        })?;
        let results = Results::new(self, source, engines, points);

        results.describe(rows);
        if let Some((path, format)) = output {
            outputs.write(path, |file| match format {
                Format::Csv => file.write_all(results.csv().as_bytes()),
                Format::Svg => chart::draw(&results).write_svg(file),
                Format::Png => file.write_all(&chart::draw(&results).to_picture().to_png()?),
            })?;
            rows.add("wrote", path.display());
        }
        let mut json = results.json();
        json["outputs"] = to_json(outputs.written());
        Ok((results.table(), json))
    }

    /// Prepares the job of each point in turn. Returns what to call their source.
    fn visit(self, args: &Args, console: &mut Console, measure: Measure<'_>) -> Result<String> {
        let mut with_source = args.meshing.clone();
        with_source.source.or_scene(SCENE);
        let job = match self {
            Self::Resolution => return resolutions(&with_source, console, measure),
            Self::Scene => return scenes(&args.meshing, console, measure),
            Self::Formula => return formulas(args, console, measure),
            Self::BlockSize | Self::Method | Self::Emit | Self::Threads => &with_source,
        };
        let mut loaded = prepare(job, console)?;
        let mut n = 0;
        while let Some(at) = self.set(&mut loaded.job, n) {
            measure(at, &loaded, console)?;
            n += 1;
        }
        Ok(format!("{}, {}", loaded.subject.name, loaded.subject.about))
    }

    /// Gives a job the `n`th value of the option that is swept, if there are that many.
    fn set(self, job: &mut Job, n: usize) -> Option<Value> {
        match self {
            Self::BlockSize if n <= 5 => Some((*job.block_size.insert(32 << n)).into()),
            Self::Method => {
                job.method = *Method::ALL.get(n)?;
                Some(job.method.name().into())
            }
            Self::Emit => {
                job.emit = *Emit::ALL.get(n)?;
                Some(job.emit.name().into())
            }
            Self::Threads if job.threads < rayon::current_num_threads() => {
                job.threads = rayon::current_num_threads().min(1 << n);
                Some(job.threads.into())
            }
            _ => None,
        }
    }
}

fn scenes(given: &meshing::Args, console: &mut Console, measure: Measure<'_>) -> Result<String> {
    for name in Scene::names() {
        let mut args = given.clone();
        args.source.or_scene(name);
        measure(name.into(), &prepare(&args, console)?, console)?;
    }
    Ok("every scene".into())
}

/// Every formula is read before the first is timed, so that a mistake in the last shows at once.
fn formulas(given: &Args, console: &mut Console, measure: Measure<'_>) -> Result<String> {
    let texts = &given.formulas.0;
    let each = Vec::from_iter(texts.iter().map(|text| {
        let mut args = given.meshing.clone();
        args.source.set_formula_text(text);
        args
    }));
    let mut jobs = Vec::new();
    for (n, (args, text)) in each.iter().zip(texts).enumerate() {
        let mut loaded = prepare(args, console).with_context(|| format!("formula {}", n + 1))?;
        loaded.subject.name = shortened(text.strip_prefix('@').unwrap_or(text), 60);
        jobs.push(loaded);
    }
    for (loaded, text) in jobs.iter().zip(texts) {
        measure(text.as_str().into(), loaded, console)?;
    }
    Ok(format!("your formulas, {}", jobs[0].subject.about))
}

fn resolutions(
    args: &meshing::Args,
    console: &mut Console,
    measure: Measure<'_>,
) -> Result<String> {
    let loaded = prepare(args, console)?;
    let finest = match &loaded.subject.content {
        Content::Volume(opened) => opened.volume.dims().into_iter().fold(0, usize::max),
        Content::Particles(particles) if args.source.is_file() => {
            let places = |axis: usize| particles.positions().iter().map(move |at| at[axis]);
            let side = |n| places(n).fold(f32::MIN, f32::max) - places(n).fold(f32::MAX, f32::min);
            let longest = (0..3).map(side).fold(0.0, f32::max);
            (f64::from(longest) / particles.cell_size().unwrap_or(1.0)) as usize + 1
        }
        _ => args.source.resolution().unwrap_or(FINEST),
    };
    // Particles vanish between the points of a grid that is much coarser than their own.
    let most = if matches!(loaded.subject.content, Content::Particles(_)) { 2 } else { u32::MAX };
    for by in (0..=(finest / COARSEST).max(1).ilog2().min(most)).rev().map(|power| 1 << power) {
        let mut coarse = args.clone();
        let points = finest.div_ceil(by);
        coarse.levels.fix(&loaded.job);
        match &loaded.subject.content {
            Content::Volume(_) => coarse.source.thin(by),
            Content::Particles(particles) if args.source.is_file() => {
                coarse.source.set_cell(particles.cell_size().unwrap_or(1.0) * by as f64);
            }
            _ => coarse.source.set_resolution(points),
        }
        measure(points.into(), &prepare(&coarse, console)?, console)?;
    }
    Ok(loaded.subject.name)
}

#[derive(Clone, Copy)]
enum Format {
    Csv,
    Svg,
    Png,
}

impl Format {
    fn named_by(path: &Path) -> Option<Self> {
        match path.extension()?.to_string_lossy().to_lowercase().as_str() {
            "csv" => Some(Self::Csv),
            "svg" => Some(Self::Svg),
            "png" => Some(Self::Png),
            _ => None,
        }
    }

    /// Fails if the output cannot be written.
    fn of(path: &Path) -> Result<Self> {
        let Some(format) = Self::named_by(path) else {
            let why = "a sweep is written as .csv, .svg or .png";
            return Err(wrong_call(format!("{}: {why}", path.display())));
        };
        replace::check(path)?;
        Ok(format)
    }
}

/// Whether `path` names a format in which a sweep is written.
pub fn can_write(path: &Path) -> bool {
    Format::named_by(path).is_some()
}
