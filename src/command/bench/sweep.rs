//! `bench --sweep`: the back ends compared at many resolutions, scenes or block sizes.

use std::{io::Write, path::Path};

use anyhow::Result;
use quickmarch::{Scene, io::replace};
use serde_json::{Value, json};

use super::{
    Args, chart, prepare, result,
    timing::{Point, Timing, title},
};
use crate::command::{
    console::{Console, Rows, count, duration},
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
}

impl Sweep {
    fn name(self) -> &'static str {
        match self {
            Self::Resolution => "resolution",
            Self::Scene => "scene",
            Self::BlockSize => "block-size",
        }
    }

    /// Gives the table and the JSON, and writes the output.
    pub fn run(
        self,
        args: &Args,
        engines: &[Option<Engine>],
        rows: &mut Rows,
        console: &mut Console,
    ) -> Result<(String, Value)> {
        let output = args.output.as_deref().map(|path| is_chart(path).map(|is| (path, is)));
        let output = output.transpose()?;
        let mut points = Vec::new();
        let mut outputs = Outputs::default();
        let source = self.visit(&args.meshing, console, &mut |label, loaded, console| {
            if let Some((path, _)) = output {
                outputs.protect(&loaded.subject.files);
                outputs.check(path)?;
            }
            let timings = Timing::compare(loaded, engines, args.runs, console)?;
            points.push(Point { label, timings });
            Ok(())
        })?;

        rows.add("source", &source);
        for Timing { engine, .. } in &points[0].timings {
            rows.add("back end", format_args!("{}: {}", title(engine), engine.device));
        }
        if let Some((path, is_chart)) = output {
            let text = match is_chart {
                true => chart::draw(&source, self.name(), &points, self != Self::Scene),
                false => csv(self.name(), &points),
            };
            outputs.write(path, |file| file.write_all(text.as_bytes()))?;
            rows.add("wrote", path.display());
        }
        let results = points.iter().flat_map(|Point { label, timings }| {
            timings.iter().map(|timing| {
                let mut result = result(timing);
                result["at"] = label.parse::<u64>().map_or(label.as_str().into(), Value::from);
                result
            })
        });
        let json = json!({ "sweep": self.name(), "results": results.collect::<Value>(), "outputs": to_json(outputs.written()) });
        Ok((table(self.name(), &points), json))
    }

    /// Prepares the job of each point in turn. Returns what to call their source.
    fn visit(
        self,
        given: &meshing::Args,
        console: &mut Console,
        measure: &mut dyn FnMut(String, &LoadedJob<'_>, &Console) -> Result<()>,
    ) -> Result<String> {
        let mut args = given.clone();
        if self == Self::Scene {
            if given.source.is_named() {
                return Err(wrong_call("--sweep scene takes every scene, and no source".into()));
            }
            for name in Scene::names() {
                args = given.clone();
                args.source.or_scene(name);
                measure(name.into(), &prepare(&args, console)?, console)?;
            }
            return Ok("every scene".into());
        }

        args.source.or_scene(SCENE);
        let mut loaded = prepare(&args, console)?;
        if self == Self::BlockSize {
            for size in (5..=10).map(|power| 1 << power) {
                loaded.job.block_size = Some(size);
                measure(size.to_string(), &loaded, console)?;
            }
            return Ok(format!("{}, {}", loaded.subject.name, loaded.subject.about));
        }

        let finest = match &loaded.subject.content {
            Content::Volume(opened) => opened.volume.dims().into_iter().fold(0, usize::max),
            Content::Particles(particles) if args.source.is_file() => {
                let places = |axis: usize| particles.positions().iter().map(move |at| at[axis]);
                let side =
                    |n| places(n).fold(f32::MIN, f32::max) - places(n).fold(f32::MAX, f32::min);
                let longest = (0..3).map(side).fold(0.0, f32::max);
                (f64::from(longest) / particles.cell_size().unwrap_or(1.0)) as usize + 1
            }
            _ => args.source.resolution().unwrap_or(FINEST),
        };
        // Particles vanish between the points of a grid that is much coarser than their own.
        let most =
            if matches!(loaded.subject.content, Content::Particles(_)) { 2 } else { u32::MAX };
        for by in (0..=(finest / COARSEST).max(1).ilog2().min(most)).rev().map(|power| 1 << power) {
            let mut coarse = args.clone();
            let points = finest.div_ceil(by);
            coarse.iso.clone_from(&loaded.job.levels);
            match &loaded.subject.content {
                Content::Volume(_) => coarse.source.thin(by),
                Content::Particles(particles) if args.source.is_file() => {
                    coarse.source.set_cell(particles.cell_size().unwrap_or(1.0) * by as f64);
                }
                _ => coarse.source.set_resolution(points),
            }
            measure(points.to_string(), &prepare(&coarse, console)?, console)?;
        }
        Ok(loaded.subject.name)
    }
}

/// Whether the output is a chart rather than a table. Fails if it cannot be written.
fn is_chart(path: &Path) -> Result<bool> {
    let is = |kind: &str| path.extension().is_some_and(|end| end.eq_ignore_ascii_case(kind));
    if !is("svg") && !is("csv") {
        return Err(wrong_call(format!("{}: a sweep is written as .csv or .svg", path.display())));
    }
    replace::check(path)?;
    Ok(is("svg"))
}

/// A table of each back end's median time at each point.
fn table(name: &str, points: &[Point]) -> String {
    let line = |first: &str, rest: Vec<String>| {
        let cells: String = rest.iter().map(|cell| format!("  {cell:>16}")).collect();
        format!("{first:12}{cells}\n")
    };
    let titles = points[0].timings.iter().map(|timing| title(&timing.engine));
    let mut text = line(name, ["triangles".into()].into_iter().chain(titles).collect());
    for Point { label, timings } in points {
        let median =
            |timing: &Timing| timing.times().map_or("simulated".into(), |t| duration(t[1]));
        let triangles = count(timings[0].mesh.triangles).to_string();
        text += &line(label, [triangles].into_iter().chain(timings.iter().map(median)).collect());
    }
    text
}

fn csv(name: &str, points: &[Point]) -> String {
    let mut text = format!("{name},backend,device,simulated,triangles,runs,best,median\n");
    for Point { label, timings } in points {
        for timing @ Timing { engine, mesh, seconds, .. } in timings {
            let times =
                timing.times().map_or(",".into(), |[best, median]| format!("{best},{median}"));
            let device = engine.device.replace('"', "\"\"");
            let simulated = engine.is_simulated();
            let backend = engine.backend;
            let triangles = mesh.triangles;
            let runs = seconds.len();
            text +=
                &format!("{label},{backend},\"{device}\",{simulated},{triangles},{runs},{times}\n");
        }
    }
    text
}
