//! What `mesh` and `bench` share: from the options to an extractor and its levels.

use std::{
    path::{Path, PathBuf},
    time::Instant,
};

use anyhow::{Context, Result, bail};
use quickmarch::{
    Backend, Emit, Error, Extractor, Inside, Level, Mesh, Method, Normals, Source, Volume,
    cuda::{DeviceVolume, Gpu},
    io::Object,
};
use serde_json::Value;

use crate::command::{
    console::{Console, number},
    engine::Engine,
    finishing::{self, Labels, Paint, Piece},
    names::{METHODS, NORMALS, SIDES},
    source::{self, Content, Frame, Subject},
    values::{one_of, set},
    wrong_call,
};

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Surface")]
#[group(skip)]
pub struct Args {
    /// The levels [default: Otsu's threshold for a volume, 0 for a formula]
    #[arg(long, value_name = "V[,V…]", value_delimiter = ',', allow_hyphen_values = true)]
    pub iso: Vec<Level>,

    /// Which values are solid: those at or above the level, or those below it
    /// [default: below for a formula, otherwise above]
    #[arg(long, value_parser = one_of(SIDES))]
    pub inside: Option<Inside>,

    /// Cap the surface where it meets the border
    #[arg(long)]
    pub close: bool,

    /// How the surface is cut into triangles: cubes is fastest, mc33 has the topology of trilinear
    /// interpolation, rmt the best triangles, and the others are lattices of tetrahedra
    #[arg(long, default_value = "cubes", value_parser = one_of(METHODS))]
    pub method: Method,

    /// Where normals come from
    #[arg(long, default_value = "gradient", value_parser = one_of(NORMALS))]
    pub normals: Normals,

    /// Shared vertices in a fixed order, or separate triangles in one pass
    #[arg(long, default_value = "indexed", value_parser = one_of(&[("indexed", Emit::Indexed), ("atomic", Emit::Atomic)]))]
    pub emit: Emit,

    /// Mesh only cells whose eight samples are all non-zero in this volume
    #[arg(long, value_name = "FILE")]
    pub mask: Option<PathBuf>,

    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N", help_heading = None::<&str>, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,

    #[command(flatten)]
    pub source: source::Args,

    #[command(flatten)]
    pub finishing: finishing::Args,
}

/// Everything that meshing needs, in memory.
pub struct Job<'a> {
    pub args: &'a Args,
    pub subject: Subject,
    pub levels: Vec<Level>,
    pub extractor: Extractor<'static>,
    pub labels: Option<Labels>,
    pub paint: Option<Paint>,
    mask: Option<Volume<'static>>,
}

/// What finishing has found.
pub struct Outcome {
    pub seconds: f64,
    pub color_range: Option<[f64; 2]>,
    pub warnings: Vec<String>,
}

impl Args {
    pub fn start_threads(&self) -> Result<()> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, usize::from));
        pool.build_global().context("cannot start the threads; ask for fewer with --threads")
    }

    /// Refuses a back end that lacks the method, before it is started or anything is read.
    pub fn check_method(&self, backends: &[Backend]) -> Result<()> {
        let (extractor, nothing) =
            (Extractor::new(0).method(self.method).emit(self.emit), Volume::new(&[0u8], [1; 3])?);
        backends.iter().try_for_each(|&backend| {
            Ok(extractor.clone().backend(backend).choose(&nothing).map(drop)?)
        })
    }

    /// Lets a volume stay in its file, unless an option needs the whole mesh.
    pub fn streaming(mut self) -> Result<Self> {
        let is_cubes = matches!(self.method, Method::Cubes | Method::Mc33);
        let whole = (self.finishing.given().map(String::from))
            .or((!is_cubes).then(|| format!("--method {}", self.method)))
            .or((self.emit == Emit::Atomic).then(|| "--emit atomic".into()));
        match (whole, self.source.volume.memory) {
            (None, _) => self.source.volume = self.source.volume.streaming(),
            (Some(option), Some(_)) => {
                return Err(wrong_call(format!(
                    "{option} needs the whole mesh in memory, so it cannot go with --memory"
                )));
            }
            (option, None) => self.source.volume.needs_whole = option,
        }
        Ok(self)
    }

    pub fn prepare(&self, frame: &Frame, console: &mut Console) -> Result<Job<'_>> {
        let subject = self.source.open(frame, console)?;
        if self.emit == Emit::Atomic && self.finishing.steps.is_any() {
            return Err(wrong_call(
                "--emit atomic shares no vertices, so its mesh cannot be finished".into(),
            ));
        }
        subject.check(self.close || self.finishing.labels.is_some(), console)?;
        self.job_for(subject, console)
    }

    pub fn job_for(&self, mut subject: Subject, console: &mut Console) -> Result<Job<'_>> {
        let mut extractor = Extractor::new(0)
            .method(self.method)
            .closed(self.close)
            .normals(self.normals)
            .emit(self.emit);
        extractor = set(extractor, Extractor::inside, self.inside);
        let mut mask = None;
        if let Some(path) = &self.mask {
            let Content::Volume(volume) = &mut subject.content else {
                return Err(wrong_call("--mask applies only to a volume".into()));
            };
            let file = self.source.volume.open_mask(path, volume, console)?;
            subject.files.extend(file.files);
            if volume.stream().is_none() {
                extractor = extractor.mask(mask.insert(file.volume).clone());
            }
        }

        let finishing::Args { labels, label_table, color_by, color_range, .. } = &self.finishing;
        if labels.is_some() && subject.volume().is_none() {
            return Err(wrong_call("--labels applies only to a volume".into()));
        }
        subject.files.extend(label_table.clone());
        let labels =
            labels.clone().map(|only| Labels::new(only, label_table.as_deref())).transpose()?;
        let paint = color_by
            .as_ref()
            .map(|path| Paint::open(path, *color_range, &mut subject, console))
            .transpose()?;

        let mut levels = Vec::new();
        for &level in &self.iso {
            if !levels.contains(&level) {
                levels.push(level);
            }
        }
        if levels.is_empty() {
            levels.extend(subject.levels.iter().map(|&level| Level::from(level)));
        }
        if let Some(opened) = subject.volume().filter(|_| levels.is_empty() && labels.is_none()) {
            console.doing("choosing a level");
            let Some(level) = opened.histogram()?.and_then(|all| all.otsu_level()) else {
                bail!("{}: there is no level to choose, because {}", subject.name, subject.range());
            };
            levels.push(level.into());
        }
        Ok(Job { args: self, subject, levels, extractor, labels, paint, mask })
    }
}

impl Job<'_> {
    /// The engine that `auto` stands for.
    pub fn choose(&self) -> Result<Engine> {
        let reason = match self.is_streamed() {
            true => Some("a streamed volume is meshed as fast as it is read"),
            false => self.labels.as_ref().map(|_| Labels::ON_CPU),
        };
        if let reason @ Some(_) = reason.map(String::from) {
            return Ok(Engine { reason, ..Engine::start(Backend::Cpu)? });
        }
        let choice = self.extractor.choose(self.subject.source())?;
        Ok(Engine { reason: choice.reason().map(String::from), ..Engine::start(choice.backend())? })
    }

    pub fn is_streamed(&self) -> bool {
        self.subject.volume().is_some_and(|opened| opened.stream().is_some())
    }

    /// Like [`extract`](Self::extract). The meshes of a streamed volume are kept beside `output`.
    pub fn extract_for(&self, engine: &Engine, output: &Path) -> Result<(Vec<Piece>, f64)> {
        let Some(mut stream) = self.subject.volume().and_then(|opened| opened.stream()) else {
            return self.extract(engine);
        };
        let (started, levels) = (Instant::now(), self.levels.iter());
        let extractors =
            levels.clone().map(|&level| engine.apply(self.extractor.clone().level(level)));
        let spools = stream.extract(&Vec::from_iter(extractors), output)?;
        drop(stream);
        let piece = |(&level, spool)| {
            self.check(
                Piece { spool: Some(spool), ..Piece::of_level(level, Mesh::default()) },
                level,
            )
        };
        let pieces = levels.zip(spools).map(piece).collect::<Result<_>>();
        Ok((pieces.with_context(|| self.subject.name.clone())?, started.elapsed().as_secs_f64()))
    }

    /// Fails if the level has met no surface.
    fn check(&self, piece: Piece, level: Level) -> Result<Piece> {
        let masked = if self.args.mask.is_some() { " within the mask" } else { "" };
        match piece.object().size().triangles {
            0 => bail!("the level {level} meets no surface{masked}; {}", self.subject.range()),
            _ => Ok(piece),
        }
    }

    /// One mesh for each level or label, and the seconds that they took. Fails if a level's is empty.
    pub fn extract(&self, engine: &Engine) -> Result<(Vec<Piece>, f64)> {
        let started = Instant::now();
        let name = || self.subject.name.clone();
        let mut extractor = self.extractor.clone();
        if let Some((labels, opened)) = self.labels.as_ref().zip(self.subject.volume()) {
            let pieces =
                labels.extract(&engine.apply(extractor), &opened.volume).with_context(name)?;
            return Ok((pieces, started.elapsed().as_secs_f64()));
        }
        let mut resident = None;
        if let Some((gpu, opened)) = engine.gpu.as_ref().zip(self.subject.volume())
            && self.levels.len() > 1
        {
            resident = upload(gpu, &opened.volume).with_context(name)?;
            if let Some(mask) = self.mask.as_ref().filter(|_| resident.is_some()) {
                extractor =
                    set(extractor, Extractor::device_mask, upload(gpu, mask).with_context(name)?);
            }
        }
        let source =
            resident.as_ref().map_or(self.subject.source(), |volume| volume as &dyn Source);
        let mesh = |&level: &Level| {
            let mesh = engine.extract(extractor.clone().level(level), source)?;
            self.check(Piece::of_level(level, mesh), level)
        };
        let meshes = self.levels.iter().map(mesh).collect::<Result<_>>();
        Ok((meshes.with_context(name)?, started.elapsed().as_secs_f64()))
    }

    /// Finishes and paints the meshes, and drops those of which nothing is left.
    pub fn finish(&self, pieces: &mut Vec<Piece>) -> Result<Outcome> {
        let (started, steps, name) =
            (Instant::now(), self.args.finishing.steps, || self.subject.name.clone());
        let mut warnings =
            self.labels.as_ref().map(|labels| labels.warnings(pieces)).unwrap_or_default();
        let (before, unsimplified) = (pieces.len(), steps.apply(pieces).with_context(name)?);
        pieces.retain(|piece| piece.object().size().triangles > 0);
        match before - pieces.len() {
            0 => {}
            _ if pieces.is_empty() => {
                bail!("{}: nothing is left, because {}", name(), steps.why_empty())
            }
            lost => warnings.push(format!(
                "{lost} of {before} meshes are left out, because {}",
                steps.why_empty()
            )),
        }
        let left = totals(pieces.iter().map(Piece::object))[1] as f64 / unsimplified as f64;
        if steps.max_error.is_none() && steps.simplify.is_some_and(|ratio| left > 1.1 * ratio) {
            let percent = number((1e4 * left).round() / 100.0);
            warnings.push(format!("{percent}% of the triangles are kept; fewer would change the topology or turn some over"));
        }
        let painted =
            self.paint.as_ref().map(|paint| paint.apply(pieces)).transpose().with_context(name)?;
        let color_range = painted.as_ref().map(|painted| painted.range);
        warnings.extend(painted.and_then(|painted| painted.warning));
        Ok(Outcome { seconds: started.elapsed().as_secs_f64(), color_range, warnings })
    }

    /// The levels for a person, with how they were chosen.
    pub fn describe_levels(&self) -> String {
        if self.labels.is_some() {
            return "each label".into();
        }
        let levels: Vec<_> = self.levels.iter().map(Level::to_string).collect();
        let how = if self.args.iso.is_empty() && self.subject.levels.is_empty() {
            " (Otsu's threshold; --iso sets another)"
        } else {
            ""
        };
        format!("{}{how}", levels.join(", "))
    }

    pub fn levels_json(&self) -> Vec<Value> {
        self.levels.iter().map(|&level| level_json(level)).collect()
    }
}

/// Keeps samples on the GPU for several levels, unless that would leave it little room to work in.
fn upload(gpu: &Gpu, volume: &Volume<'_>) -> Result<Option<DeviceVolume>> {
    let bytes = volume.dims().iter().product::<usize>().saturating_mul(volume.sample_type().size());
    match (bytes as u64 <= gpu.memory() / 3).then(|| gpu.upload(volume)).transpose() {
        // Uneven slices are placed on the host.
        Err(Error::OutOfMemory { .. } | Error::Unavailable(_)) => Ok(None),
        outcome => Ok(outcome?),
    }
}

/// A number that keeps every digit of a 64-bit integer.
pub fn level_json(level: Level) -> Value {
    let rounded = Level::from(level.to_f64()) != level;
    rounded.then(|| level.to_string().parse().ok()).flatten().unwrap_or(level.to_f64().into())
}

/// The vertices and the triangles of all meshes together.
pub fn totals<'a>(objects: impl IntoIterator<Item = Object<'a>>) -> [usize; 2] {
    let sizes = objects.into_iter().map(|object| object.size());
    sizes.fold([0; 2], |[vertices, triangles], size| {
        [vertices + size.vertices, triangles + size.triangles]
    })
}
