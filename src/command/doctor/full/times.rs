//! The measured times, and what the report and the chart derive from them.

use quickmarch::Backend;
use serde_json::{Value, json};

use super::{outcome::Record, tasks::joined};
use crate::command::bench::best_and_median;

/// One workload, on one back end, in one way.
pub struct Run {
    pub workload: String,
    pub size: String,
    pub backend: Backend,
    pub way: String,
    /// "simulated" or "software". Such a run has no times.
    pub emulation: Option<String>,
    pub triangles: usize,
    /// The run that compiles and allocates. It is not among `seconds`.
    pub first: Option<f64>,
    pub seconds: Vec<f64>,
    pub stages: Vec<Stage>,
}

pub struct Stage {
    pub name: String,
    pub seconds: Option<f64>,
    /// What it must move, if that is all that it does.
    pub bytes: Option<usize>,
}

impl Run {
    pub fn json(&self) -> Value {
        let stages = self.stages.iter().map(|Stage { name, seconds, bytes }| {
            json!({ "name": name, "seconds": seconds, "bytes": bytes })
        });
        json!({
            "workload": self.workload,
            "size": self.size,
            "backend": self.backend.name(),
            "way": self.way,
            "simulated": self.emulation.is_some(),
            "emulation": self.emulation,
            "triangles": self.triangles,
            "first": self.first,
            "seconds": self.seconds,
            "stages": Value::from_iter(stages),
        })
    }

    fn from_json(json: &Value) -> Option<Self> {
        let text = |value: &Value| value.as_str().map(String::from);
        let whole = |value: &Value| value.as_u64().map(|number| number as usize);
        let stage = |json: &Value| {
            let seconds = json["seconds"].as_f64();
            Some(Stage { name: text(&json["name"])?, seconds, bytes: whole(&json["bytes"]) })
        };
        Some(Self {
            workload: text(&json["workload"])?,
            size: text(&json["size"])?,
            backend: json["backend"].as_str()?.parse().ok()?,
            way: text(&json["way"])?,
            emulation: text(&json["emulation"]),
            triangles: whole(&json["triangles"])?,
            first: json["first"].as_f64(),
            seconds: json["seconds"].as_array()?.iter().filter_map(Value::as_f64).collect(),
            stages: json["stages"].as_array()?.iter().filter_map(stage).collect(),
        })
    }

    /// As in "cuda, left on the GPU".
    pub fn title(&self) -> String {
        joined(self.backend.name(), &self.way)
    }

    pub fn best_and_median(&self) -> Option<[f64; 2]> {
        (!self.seconds.is_empty()).then(|| best_and_median(&self.seconds))
    }

    pub fn median(&self) -> Option<f64> {
        self.best_and_median().map(|[_, median]| median)
    }

    /// What stands in the place of a time.
    pub fn why_no_time(&self) -> String {
        format!(
            "no time: {} is not a GPU",
            match self.emulation.as_deref() {
                Some("software") => "software OpenGL",
                _ => "the simulator",
            }
        )
    }
}

pub struct Times {
    pub runs: Vec<Run>,
    /// As `timing::copies` gives them; null if they were not timed.
    pub copies: Value,
}

/// One of the device's own copies, beside the stage that it bounds.
pub struct Speeds<'a> {
    pub title: &'static str,
    pub stage: &'static str,
    /// Bytes a second: of the copy, and of that stage in each workload.
    pub copy: f64,
    pub reached: Vec<(&'a str, f64)>,
}

/// The key of each copy, its title, and the stage that it bounds.
const COPIES: [[&str; 3]; 3] = [
    ["to_device", "Host to device", "upload"],
    ["on_device", "Within the device", "classify"],
    ["to_host", "Device to host", "download"],
];

impl Times {
    pub fn of(records: &[Record]) -> Self {
        let data = || records.iter().map(|record| &record.outcome.data);
        let copies = data().find(|data| data.get(COPIES[0][0]).is_some()).cloned();
        Self { runs: data().filter_map(Run::from_json).collect(), copies: copies.into() }
    }

    /// The runs of each workload.
    pub fn workloads(&self) -> impl Iterator<Item = &[Run]> {
        self.runs.chunk_by(|a, b| a.workload == b.workload)
    }

    /// How many times as fast as the CPU a GPU's run is, on the same source.
    pub fn speed_up(&self, run: &Run) -> Option<f64> {
        let is_same = |other: &&Run| other.workload == run.workload && other.size == run.size;
        let cpu = self.runs.iter().filter(is_same).find(|other| other.backend == Backend::Cpu)?;
        (run.backend != Backend::Cpu).then_some(cpu.median()? / run.median()?)
    }

    /// A line for each workload that a real GPU was timed on.
    pub fn speed_ups(&self) -> Vec<String> {
        let line = |runs: &[Run]| {
            let gain = |run| Some(format!("{:.1}x {}", self.speed_up(run)?, run.title()));
            let gains = Vec::from_iter(runs.iter().filter_map(gain));
            (!gains.is_empty()).then(|| format!("{}: {}", runs[0].workload, gains.join("; ")))
        };
        self.workloads().filter_map(line).collect()
    }

    pub fn speeds(&self) -> Vec<Speeds<'_>> {
        let speeds = COPIES.into_iter().filter_map(|[key, title, stage]| {
            let reached = self.workloads().filter_map(|runs| {
                let stages = runs.iter().flat_map(|run| &run.stages);
                let mut stages = stages.filter(|other| other.name == stage);
                let speed = stages.find_map(|it| Some(it.bytes? as f64 / it.seconds?))?;
                speed.is_finite().then_some((runs[0].workload.as_str(), speed))
            });
            Some(Speeds {
                title,
                stage,
                copy: self.copies[key].as_f64()?,
                reached: reached.collect(),
            })
        });
        speeds.collect()
    }

    /// The stages that have times, in the order in which they run.
    pub fn stage_names(&self) -> Vec<&str> {
        let mut names = Vec::<&str>::new();
        for run in &self.runs {
            let timed = run.stages.iter().filter(|stage| stage.seconds.is_some());
            // A new name goes before the stage that follows it in this run.
            let mut next = names.len();
            for Stage { name, .. } in timed.rev() {
                match names.iter().position(|known| known == name) {
                    Some(place) => next = place,
                    None => names.insert(next, name),
                }
            }
        }
        names
    }
}

pub fn gigabytes(bytes_a_second: f64) -> String {
    format!("{:.1} GB/s", bytes_a_second / 1e9)
}
