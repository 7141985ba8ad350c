//! How a task has ended.

use std::fmt::Display;

use anyhow::Result;
use quickmarch::Backend;
use serde_json::{Value, json};

use super::tasks::{Task, Work};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Passed,
    Failed,
    /// The machine lacks what it needs.
    Skipped,
    /// There was no time for it.
    LeftOut,
}

impl State {
    const ALL: [Self; 4] = [Self::Passed, Self::Failed, Self::Skipped, Self::LeftOut];

    pub fn name(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Failed => "failed",
            Self::Skipped => "skipped",
            Self::LeftOut => "left out",
        }
    }
}

/// The error of a task that this machine cannot run, with the reason. Any other is a failure.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Skip(pub String);

pub struct Outcome {
    pub state: State,
    /// Why it did not pass.
    pub detail: String,
    /// What it found or measured.
    pub data: Value,
}

impl Outcome {
    pub fn new(state: State, detail: impl Display) -> Self {
        Self { state, detail: detail.to_string(), data: Value::Null }
    }

    /// The line that a worker answers with.
    pub fn encode(&self) -> String {
        json!({ "state": self.state.name(), "detail": self.detail, "data": self.data }).to_string()
    }

    pub fn decode(line: &str) -> Option<Self> {
        let mut json: Value = serde_json::from_str(line).ok()?;
        let state = State::ALL.into_iter().find(|state| json["state"] == state.name())?;
        Some(Self { state, detail: json["detail"].as_str()?.into(), data: json["data"].take() })
    }
}

impl From<Result<Value>> for Outcome {
    fn from(result: Result<Value>) -> Self {
        match result {
            Ok(data) => Self { data, ..Self::new(State::Passed, "") },
            Err(error) if error.is::<Skip>() => Self::new(State::Skipped, error),
            Err(error) => Self::new(State::Failed, format_args!("{error:#}")),
        }
    }
}

/// A task, and how it has ended.
pub struct Record {
    pub backend: Backend,
    pub group: &'static str,
    pub title: String,
    /// Whether it starts its back end, which the other tasks of that back end need.
    pub is_start: bool,
    pub outcome: Outcome,
    pub seconds: f64,
}

impl Record {
    pub fn of(task: &Task, outcome: Outcome, seconds: f64) -> Self {
        let is_start = matches!(task.work, Work::Start);
        let Task { backend, group, .. } = *task;
        Self { backend, group, title: task.title(), is_start, outcome, seconds }
    }

    /// A worker that has done its tasks, and then does not end well.
    pub fn of_exit(error: &anyhow::Error, seconds: f64) -> Self {
        Self {
            backend: Backend::Cpu,
            group: "exit",
            title: "cpu exit: the process that ran the checks ends".into(),
            is_start: false,
            outcome: Outcome::new(State::Failed, format_args!("{error:#}")),
            seconds,
        }
    }

    pub fn found_real_gpu(&self) -> bool {
        self.outcome.data["is_real_gpu"] == true
    }

    /// The labels and values with which a start describes its device.
    pub fn device_rows(&self) -> Vec<[String; 2]> {
        serde_json::from_value(self.outcome.data["rows"].clone()).unwrap_or_default()
    }

    pub fn json(&self) -> Value {
        let Outcome { state, detail, .. } = &self.outcome;
        json!({
            "backend": self.backend.name(),
            "group": self.group,
            "name": self.title,
            "outcome": state.name(),
            "detail": (!detail.is_empty()).then_some(detail),
            "seconds": self.seconds,
        })
    }
}

/// As in "12 passed, 1 failed".
pub fn tally<'a>(records: impl Iterator<Item = &'a Record> + Clone) -> String {
    let counts = State::ALL.into_iter().filter_map(|state| {
        let count = records.clone().filter(|record| record.outcome.state == state).count();
        (count > 0).then(|| format!("{count} {}", state.name()))
    });
    Vec::from_iter(counts).join(", ")
}
