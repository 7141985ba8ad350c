//! `quickmarch mesh`: meshes each frame of a source, writes the files, and prints a summary.

mod summary;

use std::path::{Path, PathBuf};

use anyhow::Result;
use quickmarch::{Backend, Job, Mesh, Normals, io};
use serde_json::Value;
use summary::{describe, report};

use crate::command::{
    console::{Console, Report},
    engine::Engine,
    finishing::{
        Piece, measure,
        walls::{self, WallsFile},
    },
    meshing::{self, FinishingReport, LoadedJob, totals},
    output::{Outputs, has_gap, has_number, named_after, numbered, of_pieces},
    source::{SourceFile, volume::Opened},
    stopwatch::Stopwatch,
    values::one_of,
    wrong_call,
};

#[derive(clap::Args)]
pub struct Args {
    /// A .ply, .stl, .obj, .glb, .3mf or .vtp file. With {} in its name, each level, label or frame
    /// gets its own; {name} stands for a label's name
    /// [default: a .ply named after the source, in this folder]
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,

    /// What the positions are in, which a .3mf file says [default: the source's, or mm]
    #[arg(long, value_name = "UNIT", value_parser = ["m", "cm", "mm", "um", "nm", "angstrom", "in", "ft"])]
    units: Option<String>,

    /// Write the labels or levels as the parts of one object of a .3mf file, which a slicer prints
    /// with each in its place
    #[arg(long)]
    one_object: bool,

    /// The code that does the work; all give the same mesh
    #[arg(long, default_value = "auto", value_parser = one_of(Backend::ALL, Backend::name))]
    backend: Backend,

    #[command(flatten)]
    meshing: meshing::Args,

    #[command(flatten)]
    measure: measure::Args,
}

/// What the frames so far add up to.
#[derive(Default)]
struct Totals {
    vertices: usize,
    triangles: usize,
    bounds: Option<[[f32; 3]; 2]>,
    color_range: Option<[f64; 2]>,
    watch: Stopwatch,
    outputs: Outputs,
    meshes: Vec<Value>,
    measurements: Vec<io::Measurement>,
    contacts: Vec<io::NamedContact>,
}

pub fn run(args: &Args, console: &mut Console) -> Result<Report> {
    if let Some(list) = args.meshing.source.scene_list() {
        return list;
    }
    args.meshing.start_threads()?;
    Ok(carry_out(args, console)?.0)
}

/// Does all that `mesh` does on the threads that have been started, and gives the times of its steps.
pub fn timed(meshing: &meshing::Args, backend: Backend, output: &Path) -> Result<Stopwatch> {
    let args = Args {
        output: Some(output.into()),
        units: None,
        one_object: false,
        backend,
        meshing: meshing.clone(),
        measure: Default::default(),
    };
    Ok(carry_out(&args, &mut Console::quiet())?.1)
}

fn carry_out(args: &Args, console: &mut Console) -> Result<(Report, Stopwatch)> {
    let mut meshing = args.meshing.clone().streaming()?;
    // These formats have no normals at vertices.
    if args.output.as_ref().is_some_and(|output| has_extension(output, &["stl", "3mf"])) {
        meshing.normals = Normals::None;
    }
    let frames = meshing.source.frames()?;
    let mut all = Totals::default();
    all.outputs.protect(frames.iter().map(|frame| &frame.path));
    let outputs = outputs(args.output.as_deref(), &frames, &all.outputs)?;
    if args.one_object
        && !outputs.iter().all(|path| has_extension(path, &["3mf"]) && !has_gap(path))
    {
        let why =
            "--one-object needs one .3mf file for all the labels or levels, as in -o print.3mf";
        return Err(wrong_call(why.into()));
    }
    meshing.check(args.backend)?;
    args.measure.check(&meshing, &all.outputs)?;
    let mut settled = Engine::named(args.backend)?;

    let mut last = None;
    for (frame, output) in frames.iter().zip(&outputs) {
        drop(last);
        all.watch.restart();
        let loaded = meshing.prepare(frame, console)?;
        all.watch.lap("read");
        let mut engine = settled.clone().map_or_else(|| loaded.choose(), Ok)?;
        let earlier_rows = all.measurements.len();
        let earlier_contacts = all.contacts.len();
        all.add_frame(args, &loaded, &mut engine, output, console)?;
        let number = frame.number.as_ref().and_then(|number| number.parse().ok());
        let rows =
            all.measurements[earlier_rows..].iter_mut().map(|it| (&mut it.frame, &mut it.units));
        let contacts = all.contacts[earlier_contacts..].iter_mut();
        for (frame, units) in rows.chain(contacts.map(|it| (&mut it.frame, &mut it.units))) {
            *frame = number;
            *units = args.units(&loaded).map(String::from);
        }
        // Once a GPU has been started, the later frames use it too. Once it has failed, they do not.
        if engine.gpu.is_some() || engine.failure().is_some() {
            settled = Some(engine.clone());
        }
        last = Some((loaded, engine));
    }
    let (loaded, engine) = last.expect("there is a frame");
    if let Some(warning) = args.measure.write(&all.measurements, &mut all.outputs)? {
        console.warn(warning);
    }
    if loaded.job.shared_walls {
        args.measure.write_contacts(&all.contacts, &mut all.outputs)?;
    }
    if let Some(why) = engine.failure() {
        console.warn(format!("the GPU failed, so the CPU did the work: {why}"));
    }
    Ok((report(args, &loaded, frames.len(), &engine, &all), all.watch))
}

/// The output of each frame, checked as far as that can be done before any work. A `{}` that is
/// left in one stands for the level or the label.
fn outputs(output: Option<&Path>, frames: &[SourceFile], guard: &Outputs) -> Result<Vec<PathBuf>> {
    if let Some(output) = output.filter(|output| frames.len() > 1 && !has_number(output)) {
        return Err(wrong_call(format!(
            "{}: there are {} frames, so the output needs {{}} for their numbers",
            output.display(),
            frames.len()
        )));
    }
    let of_frame = |frame: &SourceFile| {
        let path = match (output, &frame.number) {
            (Some(output), Some(number)) => numbered(output, number),
            (Some(output), None) => output.into(),
            (None, _) => named_after(&frame.path),
        };
        guard.check(&path)?;
        if !has_gap(&path) {
            io::check_output(&path)?;
        }
        Ok(path)
    };
    frames.iter().map(of_frame).collect()
}

impl Totals {
    fn add_frame(
        &mut self,
        args: &Args,
        loaded: &LoadedJob<'_>,
        engine: &mut Engine,
        output: &Path,
        console: &mut Console,
    ) -> Result<()> {
        self.outputs.protect(&loaded.subject.files);
        args.measure.check(loaded.args, &self.outputs)?;
        let check =
            |path: &PathBuf| self.outputs.check(path).and_then(|()| Ok(io::check_output(path)?));
        // The labels are not known yet, so the output's name is checked with a placeholder label.
        let probes =
            loaded.job.levels.iter().copied().chain(loaded.labels.as_ref().map(|_| 1.into()));
        let probes: Vec<_> =
            probes.map(|level| Piece::of_level(&loaded.job, level, Mesh::default())).collect();
        let probes = of_pieces(output, &probes);
        probes.iter().try_for_each(check)?;

        console.doing(format_args!("meshing {}, {}", loaded.subject.name, loaded.subject.about));
        self.watch.restart();
        let mut pieces = loaded.extract_for(engine, &probes[0]).or_else(|error| {
            *engine = engine.after(error)?;
            loaded.extract_for(engine, &probes[0])
        })?;
        self.watch.lap("mesh");
        loaded.subject.volume().inspect(|opened| opened.warn_again(console));
        loaded.inside_out(&pieces).into_iter().for_each(|warning| console.warn(warning));
        console.doing("finishing the mesh");
        let FinishingReport { color_range, warnings } =
            loaded.finish(&mut pieces, &mut self.watch)?;
        warnings
            .into_iter()
            .chain(loss(loaded, output, &pieces))
            .for_each(|warning| console.warn(warning));
        if args.measure.is_wanted() {
            console.doing("measuring");
            self.measurements.extend(args.measure.rows(loaded, &pieces)?);
            if let Some((walls, names)) = walls::walls_of(&pieces).zip(loaded.labels.as_ref()) {
                self.contacts.extend(walls::contacts(walls, names));
            }
            self.watch.lap("measure");
        }

        let each = of_pieces(output, &pieces);
        let paths = &each[..if has_gap(output) { each.len() } else { 1 }];
        paths.iter().try_for_each(check)?;
        let walls = WallsFile::new(&pieces, output, loaded.paint.as_ref())?;
        let mut objects = match &walls {
            Some(walls) => vec![walls.object()],
            None => pieces.iter().map(Piece::object).collect(),
        };
        objects.iter_mut().for_each(|object| object.is_part = args.one_object);
        for (path, objects) in paths.iter().zip(objects.chunks(objects.len() / paths.len())) {
            console.doing(format_args!("writing {}", path.display()));
            for warning in self.outputs.write_objects(path, objects, args.units(loaded))? {
                let remedy = remedy(&warning, &loaded.job);
                console.warn(format!("{}: {warning}{remedy}", path.display()));
            }
        }
        self.watch.lap("write");

        let [vertices, triangles] = totals(objects.iter().copied());
        self.vertices += vertices;
        self.triangles += triangles;
        self.bounds = objects.iter().filter_map(io::Object::bounds).chain(self.bounds).reduce(
            |[a, b], [c, d]| [[0, 1, 2].map(|n| a[n].min(c[n])), [0, 1, 2].map(|n| b[n].max(d[n]))],
        );
        let ranges = color_range.into_iter().chain(self.color_range);
        self.color_range = ranges.reduce(|[a, b], [c, d]| [a.min(c), b.max(d)]);
        self.meshes.extend(
            pieces.iter().zip(&each).map(|(piece, path)| describe(piece, path, &loaded.job)),
        );
        Ok(())
    }
}

impl Args {
    fn units<'a>(&'a self, loaded: &'a LoadedJob<'_>) -> Option<&'a str> {
        self.units.as_deref().or(loaded.subject.volume().and_then(Opened::units))
    }
}

fn has_extension(path: &Path, kinds: &[&str]) -> bool {
    path.extension().is_some_and(|end| kinds.iter().any(|kind| end.eq_ignore_ascii_case(kind)))
}

/// What the command adds to a writer's warning, which knows nothing of options.
fn remedy(warning: &str, job: &Job) -> &'static str {
    let remedies = [
        ("may skip", if job.closed { "" } else { "; --close caps it at the border" }),
        ("as one object", " with --one-object"),
        ("a file for each", " with {} in the name"),
    ];
    let found = remedies.into_iter().find(|(ending, _)| warning.ends_with(ending));
    found.map_or("", |(_, remedy)| remedy)
}

/// A warning if the output's format cannot hold something that was asked for.
fn loss(loaded: &LoadedJob<'_>, output: &Path, pieces: &[Piece]) -> Option<String> {
    let is = |kinds| has_extension(output, kinds);
    let loss = if loaded.paint.is_some() && !is(&["ply", "glb", "vtp"]) {
        "--color-by shows only in .ply, .glb and .vtp"
    } else if loaded.labels.is_some()
        && pieces.len() > 1
        && !has_gap(output)
        && !(loaded.job.shared_walls && io::holds_walls(output))
        && !is(&["glb", "obj", "3mf"])
    {
        "the labels are joined; .glb, .obj and .3mf keep them apart, and so does {} in the name"
    } else {
        return None;
    };
    Some(format!("{}: {loss}", output.display()))
}
