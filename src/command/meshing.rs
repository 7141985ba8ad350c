//! The surface options that the subcommands share. They become a [`Job`] and its inputs.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use anyhow::{Context, Result, bail};
use quickmarch::{
    Backend, Emit, Extractor, Job, Labels, Level, Mesh, Method, Normals, Refusal, SurfaceOf,
    Volume, Walls, io::Object,
};
use serde_json::Value;

use crate::command::{
    console::{Console, number},
    engine::Engine,
    finishing::{self, LabelNames, Paint, Piece, walls, why_empty},
    levels,
    source::{self, Content, Purpose, SourceFile, Subject},
    stopwatch::Stopwatch,
    values::{one_of, set},
    wrong_call,
};

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "Surface")]
#[group(skip)]
pub struct Args {
    #[command(flatten)]
    pub levels: levels::Args,

    /// Cap the surface where it meets the border
    #[arg(long)]
    pub close: bool,

    /// How the surface is cut into triangles: cubes is fastest, mc33 has the topology of trilinear
    /// interpolation, sharp has edges and corners, rmt good triangles, and the others are lattices of tetrahedra
    #[arg(long, default_value = "cubes", value_parser = one_of(Method::ALL, Method::name))]
    pub method: Method,

    /// Where normals come from
    #[arg(long, default_value = "gradient", value_parser = one_of(Normals::ALL, Normals::name))]
    pub normals: Normals,

    /// Shared vertices in a fixed order, or separate triangles in one pass
    #[arg(long, default_value = "indexed", value_parser = one_of(Emit::ALL, Emit::name))]
    pub emit: Emit,

    /// Mesh only cells whose eight samples are all non-zero in this volume
    #[arg(long, value_name = "FILE")]
    pub mask: Option<PathBuf>,

    /// The most threads to use [default: all cores]
    #[arg(long, value_name = "N", help_heading = None::<&str>, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,

    #[command(flatten)]
    pub source: source::Args,

    #[command(flatten)]
    pub finishing: finishing::Args,
}

/// A job, with its source and the other files that it needs opened.
pub struct LoadedJob<'a> {
    pub args: &'a Args,
    /// The job, with its levels filled in. Its back end is still `auto`.
    pub job: Job,
    /// How the levels were chosen, in brackets after a space; or nothing.
    how: String,
    pub subject: Subject,
    /// The mask, unless there is none or it is streamed with the volume.
    pub mask: Option<Volume<'static>>,
    pub labels: Option<LabelNames>,
    pub paint: Option<Paint>,
}

/// What finishing has to report.
pub struct FinishingReport {
    pub color_range: Option<[f64; 2]>,
    pub warnings: Vec<String>,
}

impl Args {
    pub fn start_threads(&self) -> Result<()> {
        let count = self.threads.map_or(0, |asked| quickmarch::most_threads().min(asked.into()));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.source.volume.threads(count));
        pool.build_global().context("cannot start the threads; ask for fewer with --threads")
    }

    /// The job that these options describe. It has no levels yet.
    fn job(&self) -> Job {
        let mut job = Job::default();
        self.levels.set_sides(&mut job);
        // Which labels they are is known once their table has been read.
        job.labels = self.finishing.labels.as_ref().map(|_| Labels::All);
        job.shared_walls = self.finishing.shared_walls;
        job.closed = self.close;
        job.method = self.method;
        job.normals = self.normals;
        job.emit = self.emit;
        job.steps = self.finishing.steps();
        job
    }

    /// Refuses what a back end cannot do, before it is started or anything is read.
    pub fn check(&self, backend: Backend) -> Result<()> {
        self.refusal(backend).map_or(Ok(()), |refusal| match refusal {
            Refusal::AtomicSteps => Err(wrong_call(
                "--emit atomic shares no vertices, so its mesh cannot be finished".into(),
            )),
            other => Err(quickmarch::Error::from(other).into()),
        })
    }

    pub fn refusal(&self, backend: Backend) -> Option<Refusal> {
        let mut job = self.job();
        job.backend = backend;
        job.check().err()
    }

    /// Allows a volume to be streamed, unless an option needs the whole mesh.
    pub fn streaming(mut self) -> Result<Self> {
        let whole = match (&self.finishing.color_by, self.job().choose_streamed()) {
            (Some(_), _) => Some("--color-by".into()),
            (None, Err(Refusal::StreamedMethod(method))) => Some(format!("--method {method}")),
            (None, Err(Refusal::StreamedWalls)) => Some("--shared-walls".into()),
            (None, Err(Refusal::StreamedAtomic)) => Some("--emit atomic".into()),
            (None, Err(other)) => return Err(quickmarch::Error::from(other).into()),
            (None, Ok(_)) => None,
        };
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

    /// What the source is opened for. Fails if the filters do not suit that.
    pub fn purpose(&self) -> Result<Purpose> {
        let job = self.job();
        self.source.volume.filters.check(&job)?;
        let has_labels = job.labels.is_some();
        let labels = (has_labels || self.levels.is_any()).then_some(has_labels);
        Ok(Purpose { labels, inside: job.inside })
    }

    pub fn prepare(&self, frame: &SourceFile, console: &mut Console) -> Result<LoadedJob<'_>> {
        let subject = self.source.open(frame, self.purpose()?, console)?;
        subject.check(self.close, console)?;
        self.load_for(subject, console)
    }

    pub fn load_for(&self, mut subject: Subject, console: &mut Console) -> Result<LoadedJob<'_>> {
        let mut mask = None;
        if let Some(path) = &self.mask {
            let Content::Volume(volume) = &mut subject.content else {
                return Err(wrong_call("--mask applies only to a volume".into()));
            };
            let file = self.source.volume.open_mask(path, volume, console)?;
            subject.files.extend(file.files);
            mask = volume.stream().is_none().then_some(file.volume);
        }

        let finishing::Args { labels, label_table, color_by, color_range, .. } = &self.finishing;
        if labels.is_some() && subject.volume().is_none() {
            return Err(wrong_call("--labels applies only to a volume".into()));
        }
        subject.files.extend(label_table.clone());
        let asked = labels.as_deref().unwrap_or("all");
        let labels = (subject.volume().filter(|opened| opened.has_labels))
            .map(|opened| LabelNames::new(asked, &opened.file.labels, label_table.as_deref()))
            .transpose()?;
        let paint = color_by
            .as_ref()
            .map(|path| Paint::open(path, *color_range, &mut subject, console))
            .transpose()?;

        let mut job = self.job();
        job.labels = labels.as_ref().map(|labels| labels.chosen.clone());
        let how = self.levels.choose(&mut job, &subject, console)?;
        Ok(LoadedJob { args: self, job, how, subject, mask, labels, paint })
    }
}

impl LoadedJob<'_> {
    /// The engine that `auto` stands for.
    pub fn choose(&self) -> Result<Engine> {
        let choice = if self.is_streamed() {
            self.job.choose_streamed()
        } else {
            self.job
                .plan(self.subject.source(), self.mask.as_ref())
                .map(|plan| plan.choice().clone())
        };
        Engine::chosen(&choice.map_err(quickmarch::Error::from)?)
    }

    /// The options for one level, with the mask.
    pub fn extractor(&self, level: Level) -> Extractor<'static> {
        set(self.job.extractor(level), Extractor::mask, self.mask.clone())
    }

    pub fn is_streamed(&self) -> bool {
        self.subject.volume().is_some_and(|opened| opened.stream().is_some())
    }

    /// Like [`extract`](Self::extract). The meshes of a streamed volume are kept beside `output`.
    pub fn extract_for(&self, engine: &Engine, output: &Path) -> Result<Vec<Piece>> {
        let Some(mut stream) = self.subject.volume().and_then(|opened| opened.stream()) else {
            return self.extract(engine);
        };
        let on_engine = |extractor: Extractor<'static>| match &engine.gpu {
            Some(gpu) => extractor.gpu(gpu),
            None => extractor.backend(engine.backend),
        };
        let spools = stream.extract_job(&self.job, &on_engine, output)?;
        drop(stream);
        let meshes = spools.iter().map(|made| (made.of, Mesh::default())).collect();
        let pieces = finishing::pieces(Ok(meshes), &self.job, self.labels.as_ref()).and_then(
            |mut pieces| {
                for (piece, made) in pieces.iter_mut().zip(spools) {
                    piece.spool = Some(made.spool);
                    piece.better_side = made.better_side;
                }
                self.checked(pieces)
            },
        );
        pieces.with_context(|| self.subject.name.clone())
    }

    /// Fails if a level's mesh is empty.
    fn checked(&self, pieces: Vec<Piece>) -> Result<Vec<Piece>> {
        let masked = if self.args.mask.is_some() { " within the mask" } else { "" };
        let masked = if self.args.source.is_roots_only() { " that is a root" } else { masked };
        match pieces.iter().find(|piece| piece.object().size().triangles == 0) {
            Some(Piece { of: SurfaceOf::Level(level), .. }) => {
                let what = levels::name(&self.job, *level);
                bail!("the {what} meets no surface{masked}; {}", self.subject.range())
            }
            _ => Ok(pieces),
        }
    }

    /// One mesh for each level or label. Fails if a level's is empty.
    pub fn extract(&self, engine: &Engine) -> Result<Vec<Piece>> {
        let Self { job, subject, mask, .. } = self;
        let mut shared = None;
        let meshes = if job.shared_walls {
            let plan = job.plan(subject.source(), None).map_err(quickmarch::Error::from)?;
            plan.more_layers(subject.more_layers())
                .walls()
                .and_then(|walls| walls::parts(shared.insert(Arc::new(walls)), job.normals))
        } else {
            engine.extract(job, subject.source(), subject.more_layers(), mask.as_ref())
        };
        let mut pieces = finishing::pieces(meshes, &self.job, self.labels.as_ref())
            .and_then(|pieces| self.checked(pieces))
            .with_context(|| self.subject.name.clone())?;
        pieces.iter_mut().for_each(|piece| piece.walls.clone_from(&shared));
        Ok(pieces)
    }

    /// Tells of the first mesh of a formula that is in part no root.
    fn root_warning(&self, pieces: &[Piece]) -> Result<Option<String>> {
        let of_piece = |piece: &Piece| match piece.of {
            SurfaceOf::Level(level) => {
                self.subject.root_warning(&self.extractor(level), &piece.mesh)
            }
            SurfaceOf::Label(_) => Ok(None),
        };
        pieces.iter().find_map(|piece| of_piece(piece).transpose()).transpose()
    }

    /// Finishes and paints the meshes, and drops those of which nothing is left.
    pub fn finish(
        &self,
        pieces: &mut Vec<Piece>,
        watch: &mut Stopwatch,
    ) -> Result<FinishingReport> {
        let root_warning = self.root_warning(pieces)?;
        watch.restart();
        let steps = &self.job.steps;
        let name = || self.subject.name.clone();
        let mut warnings =
            self.labels.as_ref().map(|labels| labels.warnings(pieces)).unwrap_or_default();
        warnings.extend(root_warning);
        let before = pieces.len();
        let done = &mut |step: quickmarch::Step| watch.lap(step.name());
        let unsimplified = if let Some(stream) = self.subject.volume().and_then(|it| it.stream()) {
            let spools = pieces.iter_mut().filter_map(|piece| piece.spool.as_mut());
            stream.finish(&self.job, spools.collect(), done)?
        } else {
            let meshes = pieces.iter_mut().map(|piece| &mut piece.mesh);
            self.job.finish_reporting(meshes.collect(), done).with_context(name)?
        };
        let unsimplified = walls::walls_of(pieces).map_or(unsimplified, Walls::unsimplified);
        pieces.retain(|piece| piece.object().size().triangles > 0);
        match before - pieces.len() {
            0 => {}
            _ if pieces.is_empty() => {
                bail!("{}: nothing is left, because {}", name(), why_empty(steps))
            }
            lost => warnings.push(format!(
                "{lost} of {before} meshes are left out, because {}",
                why_empty(steps)
            )),
        }
        let left = totals(pieces.iter().map(Piece::object))[1] as f64 / unsimplified as f64;
        if steps.max_error.or(steps.remesh).is_none()
            && steps.simplify.is_some_and(|ratio| left > 1.1 * ratio)
        {
            let percent = number((1e4 * left).round() / 100.0);
            warnings.push(format!("{percent}% of the triangles are kept; fewer would change the topology or make some turn over or cross"));
        }
        let mut shortfalls = pieces.iter().filter_map(|piece| {
            let warning = steps.shortfall(piece.object().size().triangles, &piece.mesh)?;
            Some(if before > 1 { format!("{}: {warning}", piece.name) } else { warning })
        });
        warnings.extend(shortfalls.next().map(|first| match shortfalls.count() {
            0 => first,
            others => format!("{first}; likewise for {others} more of the meshes"),
        }));
        let painted =
            self.paint.as_ref().map(|paint| paint.apply(pieces)).transpose().with_context(name)?;
        if painted.is_some() {
            watch.lap("color");
        }
        let color_range = painted.as_ref().map(|painted| painted.range);
        warnings.extend(painted.and_then(|painted| painted.warning));
        Ok(FinishingReport { color_range, warnings })
    }

    /// The levels as text, with how they were chosen.
    pub fn describe_levels(&self) -> String {
        if self.labels.is_some() {
            return "each label".into();
        }
        format!("{}{}", levels::listed(&self.job), self.how)
    }

    pub fn levels_json(&self) -> Vec<Value> {
        levels::to_json(&self.job)
    }

    /// A warning if a mesh is inside out, and no side was asked for.
    pub fn inside_out(&self, pieces: &[Piece]) -> Option<String> {
        let side = |piece: &Piece| match piece.of {
            SurfaceOf::Level(level) if !self.is_streamed() => {
                self.job.better_side(self.subject.source(), level)
            }
            _ => piece.better_side,
        };
        let side = pieces.iter().filter(|_| self.args.levels.inside.is_none()).find_map(side)?;
        Some(format!(
            "{}: the surface is inside out, since all of the border is inside; --inside {side} makes what it encloses solid",
            self.subject.name
        ))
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
