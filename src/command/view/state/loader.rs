//! Opens sources in the background. Of the requests that arrive meanwhile, only the last is kept.

use anyhow::{Result, anyhow};

use super::background::BackgroundTask;
use crate::command::{
    console::Console,
    view::{
        Wake,
        model::{Model, SourceSpec},
    },
};

pub struct Loaded {
    pub model: Model,
    pub warnings: Vec<String>,
}

pub struct Loader {
    wake: Wake,
    running: Option<Running>,
    next: Vec<SourceSpec>,
}

struct Running {
    spec: SourceSpec,
    task: BackgroundTask<Loaded>,
}

impl Loader {
    pub fn new(wake: Wake) -> Self {
        Self { wake, running: None, next: Vec::new() }
    }

    /// Opens the first of these that works. If none does, the error is the first one's.
    pub fn open(&mut self, specs: Vec<SourceSpec>) {
        self.next = specs;
        self.start_next();
    }

    /// The last request, until it is answered.
    pub fn pending(&self) -> Option<&SourceSpec> {
        self.next.first().or(self.running.as_ref().map(|running| &running.spec))
    }

    pub fn poll(&mut self) -> Option<Result<Loaded>> {
        let outcome = self.running.as_ref()?.task.poll()?;
        self.running = None;
        self.start_next();
        // A failure is not reported if a later request is already running.
        (outcome.is_ok() || self.running.is_none()).then_some(outcome)
    }

    fn start_next(&mut self) {
        if let (None, Some(first)) = (&self.running, self.next.first().cloned()) {
            let specs = std::mem::take(&mut self.next);
            let task = BackgroundTask::start(&self.wake, || first_that_opens(specs));
            self.running = Some(Running { spec: first, task });
        }
    }
}

fn first_that_opens(specs: Vec<SourceSpec>) -> Result<Loaded> {
    let mut failure = None;
    for spec in specs {
        let mut console = Console::quiet();
        match Model::open(spec, &mut console) {
            Ok(model) => return Ok(Loaded { model, warnings: console.warnings().into() }),
            Err(error) => failure = failure.or(Some(error)),
        }
    }
    Err(failure.unwrap_or_else(|| anyhow!("there is nothing to open")))
}
