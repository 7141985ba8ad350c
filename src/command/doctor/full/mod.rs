//! `doctor --full`: checks and times all that a GPU does, and writes a report.
//!
//! The [`tasks`] are a table. This process loads no driver: it gives each task to a [`worker`]
//! process, and starts a new one after each failure. So a lost context, a crash or a hang fails
//! one task, and the rest still run.

mod chart;
mod compare;
mod markdown;
mod opengl;
mod outcome;
mod process;
mod routes;
mod sources;
mod system;
mod tasks;
#[cfg(test)]
mod tests;
mod times;
mod timing;
mod viewer;
mod worker;

use std::{
    ffi::OsString,
    io::Write,
    path::Path,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use outcome::{Outcome, Record, State};
use quickmarch::{Backend, io::replace};
use serde_json::{Value, json};
use sources::Scale;
use tasks::{Task, Work};
use times::Times;
use viewer::Viewer;
use worker::Worker;
pub use worker::serve;

use super::Args;
use crate::command::{
    console::{Console, Report, Rows, shortened},
    output::{self, Outputs},
    wrong_call,
};

const FOLDER: &str = "quickmarch-report";
const REPORT: &str = "report.md";
const CHART_PNG: &str = "times.png";
const CHART_SVG: &str = "times.svg";

/// Shares of the time limit: what one task may take, and when the last check and the last timing
/// may start. The GPUs share the time for checks equally.
const FOR_A_TASK: f64 = 0.1;
const CHECKS_START_BY: f64 = 0.6;
const TIMINGS_START_BY: f64 = 0.77;

/// However short the time limit is, a driver gets this long to start, and to end.
const FOR_A_DRIVER: Duration = Duration::from_secs(15);

/// The failures that the terminal lists.
const LISTED_FAILURES: usize = 10;

/// All that a run has found.
pub struct Findings {
    /// Labels and values: the system, and each back end's device and driver.
    pub system: Vec<[String; 2]>,
    pub records: Vec<Record>,
    pub times: Times,
    pub seconds: f64,
    pub time_limit: u32,
    /// Whether `--only` has picked some of the tasks.
    pub is_partial: bool,
}

pub fn run(args: &Args, launcher: &[OsString], console: &Console) -> Result<(Report, bool)> {
    let tasks = select(&args.only)?;
    let folder = args.output.as_deref().unwrap_or(Path::new(FOLDER));
    std::fs::create_dir_all(folder).with_context(|| folder.display().to_string())?;
    let [report, png, svg] = [REPORT, CHART_PNG, CHART_SVG].map(|name| folder.join(name));
    [&report, &png, &svg].into_iter().try_for_each(|path| replace::check(path))?;

    let findings = Schedule::new(args, launcher).run(&tasks, console);

    let figure = chart::draw(&findings);
    let mut outputs = Outputs::default();
    outputs.write(&report, |file| file.write_all(markdown::report(&findings).as_bytes()))?;
    outputs.write(&png, |file| file.write_all(&figure.to_picture().to_png()?))?;
    outputs.write(&svg, |file| figure.write_svg(file))?;

    let mut rows = findings.rows();
    rows.add("wrote", output::listed(outputs.written()));
    let mut json = findings.json();
    json["outputs"] = output::to_json(outputs.written());
    Ok((Report { text: rows.to_string(), json }, findings.with(State::Failed).next().is_none()))
}

/// The tasks that `--only` names, with their numbers. Each back end is started in any case.
fn select(only: &[String]) -> Result<Vec<(usize, Task)>> {
    let all = tasks::all();
    let has =
        |task: &Task, text: &String| task.title().to_lowercase().contains(&text.to_lowercase());
    if let Some(text) = only.iter().find(|text| !all.iter().any(|task| has(task, text))) {
        return Err(wrong_call(format!("--only: no check or timing has '{text}' in its name")));
    }
    let is_wanted = |(_, task): &(usize, Task)| {
        matches!(task.work, Work::Start)
            || only.is_empty()
            || only.iter().any(|text| has(task, text))
    };
    Ok(all.into_iter().enumerate().filter(is_wanted).collect())
}

/// Runs tasks within the time limit.
struct Schedule<'a> {
    args: &'a Args,
    started: Instant,
    /// How long one task may take.
    patience: Duration,
    worker: Worker<'a>,
    viewer: Viewer<'a>,
    records: Vec<Record>,
}

impl<'a> Schedule<'a> {
    fn new(args: &'a Args, launcher: &'a [OsString]) -> Self {
        let patience = Duration::from_secs(args.time_limit.into()).mul_f64(FOR_A_TASK);
        Self {
            args,
            started: Instant::now(),
            patience,
            worker: Worker::new(launcher),
            viewer: Viewer::new(launcher, patience),
            records: Vec::new(),
        }
    }

    fn run(mut self, tasks: &[(usize, Task)], console: &Console) -> Findings {
        let mut system = system::describe(self.patience);
        for (done, (number, task)) in tasks.iter().enumerate() {
            console.doing(format_args!("{} of {}, {}", done + 1, tasks.len(), task.title()));
            let started = Instant::now();
            let outcome = self.attempt(*number, task);
            self.records.push(Record::of(task, outcome, started.elapsed().as_secs_f64()));
        }
        let stopping = Instant::now();
        if let Err(error) = self.worker.stop(self.patience.max(FOR_A_DRIVER)) {
            self.records.push(Record::of_exit(&error, stopping.elapsed().as_secs_f64()));
        }
        system.extend(self.records.iter().flat_map(Record::device_rows));
        Findings {
            system,
            times: Times::of(&self.records),
            records: self.records,
            seconds: self.started.elapsed().as_secs_f64(),
            time_limit: self.args.time_limit,
            is_partial: !self.args.only.is_empty(),
        }
    }

    fn attempt(&mut self, number: usize, task: &Task) -> Outcome {
        if let Some(start) = self.start_of(task.backend) {
            match start.outcome.state {
                State::Passed => {}
                State::Skipped => return Outcome::new(State::Skipped, &start.outcome.detail),
                _ => {
                    return Outcome::new(State::Skipped, format!("{} did not start", task.backend));
                }
            }
        }
        let spent = self.started.elapsed().as_secs_f64() / f64::from(self.args.time_limit);
        if spent > self.latest_start(task) {
            return Outcome::new(State::LeftOut, "it did not fit the time limit");
        }
        // The CPU is timed on the sizes that a real GPU gets, if there is one.
        let is_real = |backend| self.start_of(backend).is_some_and(Record::found_real_gpu);
        let scale = match task.backend {
            Backend::Cpu if tasks::GPUS.into_iter().any(is_real) => Scale::Large,
            backend if is_real(backend) => Scale::Large,
            _ => Scale::Small,
        };
        match task.work {
            Work::Viewer => self.viewer.check(task.backend, scale).into(),
            Work::Start => self.worker.run(number, scale, self.patience.max(FOR_A_DRIVER)),
            _ => self.worker.run(number, scale, self.patience),
        }
    }

    fn start_of(&self, backend: Backend) -> Option<&Record> {
        self.records.iter().find(|record| record.is_start && record.backend == backend)
    }

    /// As a share of the time limit.
    fn latest_start(&self, task: &Task) -> f64 {
        let has_started =
            |gpu: &Backend| self.start_of(*gpu).is_some_and(|it| it.outcome.state == State::Passed);
        let gpus = Vec::from_iter(tasks::GPUS.into_iter().filter(has_started));
        match (&task.work, gpus.iter().position(|&gpu| gpu == task.backend)) {
            (Work::Start, _) => f64::INFINITY,
            (Work::Copies | Work::Time(_), _) => TIMINGS_START_BY,
            (_, Some(n)) => CHECKS_START_BY * (n + 1) as f64 / gpus.len() as f64,
            (_, None) => CHECKS_START_BY,
        }
    }
}

impl Findings {
    pub fn with(&self, state: State) -> impl Iterator<Item = &Record> {
        self.records.iter().filter(move |record| record.outcome.state == state)
    }

    fn of_backend(&self, backend: Backend) -> impl Iterator<Item = &Record> + Clone {
        self.records.iter().filter(move |record| record.backend == backend)
    }

    /// The summary for the terminal.
    fn rows(&self) -> Rows {
        let mut rows = Rows::default();
        self.system.iter().for_each(|[label, value]| rows.add(label, value));
        for backend in tasks::BACKENDS {
            rows.add(&format!("test {backend}"), outcome::tally(self.of_backend(backend)));
        }
        let failures = Vec::from_iter(self.with(State::Failed));
        for Record { title, outcome, .. } in failures.iter().take(LISTED_FAILURES) {
            rows.add("failed", format_args!("{title}: {}", shortened(&outcome.detail, 200)));
        }
        if failures.len() > LISTED_FAILURES {
            rows.add("failed", format_args!("{} more", failures.len() - LISTED_FAILURES));
        }
        if self.with(State::LeftOut).next().is_some() {
            rows.add("left out", "what did not fit the time; a longer --time-limit runs it");
        }
        rows.add_all("speed", self.times.speed_ups().into_iter());
        rows
    }

    fn json(&self) -> Value {
        let mut json = json!({
            "version": env!("CARGO_PKG_VERSION"),
            "system": Value::from_iter(self.system.iter().map(|[label, value]| (label, &**value))),
            "checks": Value::from_iter(self.records.iter().map(Record::json)),
            "times": Value::from_iter(self.times.runs.iter().map(times::Run::json)),
            "copies": self.times.copies,
            "seconds": self.seconds,
        });
        for start in self.records.iter().filter(|record| record.is_start) {
            let first = |state| self.with(state).find(|record| record.backend == start.backend);
            let verdict = first(State::Failed).unwrap_or(start);
            let found = &mut json[start.backend.name()];
            *found = start.outcome.data["found"].clone();
            found["self_test"] = verdict.outcome.state.name().into();
            if verdict.outcome.state == State::Failed {
                found["problem"] = verdict.outcome.detail.as_str().into();
            }
        }
        json
    }
}
