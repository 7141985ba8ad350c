//! The process that runs the tasks, and the handle through which `doctor --full` asks it to.
//!
//! A request is a line with a task's number and a scale. The answer is a line with [`MARKER`] and
//! an [`Outcome`].

use std::{
    ffi::OsString,
    io::{self, Write},
    sync::mpsc,
    thread,
    time::Duration,
};

use anyhow::{Context, Result};
use quickmarch::{Backend, Error};
use serde_json::{Value, json};

use super::{
    super::quick,
    outcome::{Outcome, State},
    process::Process,
    routes,
    sources::Scale,
    tasks::{self, Task, Work},
    timing,
};
use crate::command::{console::Rows, engine::Engine};

/// Sets an answer apart from whatever a driver prints.
const MARKER: &str = "quickmarch-answer ";

/// Shader compilers recurse.
const STACK: usize = 64 << 20;

/// After its input has ended, a worker that is stuck in a task ends itself this much later.
const ORPHAN_LIFE: Duration = Duration::from_secs(60);

pub struct Worker<'a> {
    launcher: &'a [OsString],
    process: Option<Process>,
}

impl<'a> Worker<'a> {
    pub fn new(launcher: &'a [OsString]) -> Self {
        Self { launcher, process: None }
    }

    /// A failure may have left the driver unusable, so the next task then gets a new process.
    pub fn run(&mut self, number: usize, scale: Scale, patience: Duration) -> Outcome {
        self.ask(number, scale, patience).unwrap_or_else(|error| Outcome::from(Err(error)))
    }

    fn ask(&mut self, number: usize, scale: Scale, patience: Duration) -> Result<Outcome> {
        let start = || Process::start(self.launcher, &["doctor".as_ref(), "--worker".as_ref()]);
        let mut process = self.process.take().map_or_else(start, Ok)?;
        let request = json!([number, scale == Scale::Large]).to_string();
        let answer = process.ask(&request, MARKER, patience)?;
        let mut outcome =
            Outcome::decode(&answer).with_context(|| format!("the answer is garbled: {answer}"))?;
        match outcome.state {
            State::Failed => outcome.detail += &process.printed(),
            _ => self.process = Some(process),
        }
        Ok(outcome)
    }

    /// Fails unless the process ends well.
    pub fn stop(&mut self, patience: Duration) -> Result<()> {
        self.process.take().map_or(Ok(()), |process| process.finish(patience).map(drop))
    }
}

/// The worker's side: answers each request, until its input ends.
pub fn serve() -> Result<()> {
    let (sender, requests) = mpsc::channel();
    thread::Builder::new().spawn(move || {
        let _ = io::stdin().lines().map_while(Result::ok).try_for_each(|line| sender.send(line));
        drop(sender);
        thread::sleep(ORPHAN_LIFE);
        std::process::abort()
    })?;
    let answer_all = move || {
        let tasks = tasks::all();
        let mut engines = Engines::default();
        for request in requests {
            let (number, is_large): (usize, bool) = serde_json::from_str(&request)?;
            let task = tasks.get(number).context("there is no such task")?;
            let outcome = engines.run(task, if is_large { Scale::Large } else { Scale::Small });
            io::stdout().write_all(format!("{MARKER}{}\n", outcome.encode()).as_bytes())?;
        }
        Ok(())
    };
    let thread = thread::Builder::new().stack_size(STACK).spawn(answer_all)?;
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// The back ends that have been started. Each task finds the scratch memory of those before it.
#[derive(Default)]
struct Engines(Vec<Engine>);

impl Engines {
    fn get(&mut self, backend: Backend) -> Result<Engine> {
        if let Some(engine) = self.0.iter().find(|engine| engine.backend == backend) {
            return Ok(engine.clone());
        }
        Engine::start(backend).inspect(|engine| self.0.push(engine.clone()))
    }

    fn run(&mut self, task: &Task, scale: Scale) -> Outcome {
        let engine = self.get(task.backend);
        let work = |engine: Engine| match &task.work {
            Work::SelfTest => quick::self_test(&engine).map(|()| Value::Null),
            Work::Check(case) => routes::check(case, &engine, scale).map(|()| Value::Null),
            Work::Copies => timing::copies(&engine, scale),
            Work::Time(case) => timing::time(case, &engine, scale),
            Work::Start | Work::Viewer => anyhow::bail!("a worker has no such task"),
        };
        match task.work {
            Work::Start => started(task.backend, &engine),
            _ => engine.and_then(work).into(),
        }
    }
}

/// Describes the device. A GPU that is missing is skipped, and one that does not start has failed.
fn started(backend: Backend, engine: &Result<Engine>) -> Outcome {
    let mut rows = Rows::default();
    let found = quick::describe(backend, engine, &mut rows);
    let is_gpu = backend != Backend::Cpu;
    let is_real_gpu = is_gpu && engine.as_ref().is_ok_and(|engine| !engine.is_simulated());
    let outcome = match engine {
        Ok(_) => Outcome::new(State::Passed, ""),
        Err(why) if is_gpu && matches!(why.downcast_ref(), Some(Error::Unavailable(_))) => {
            Outcome::new(State::Skipped, why)
        }
        Err(why) => Outcome::new(State::Failed, why),
    };
    let data = json!({ "found": found, "rows": rows.pairs(), "is_real_gpu": is_real_gpu });
    Outcome { data, ..outcome }
}
