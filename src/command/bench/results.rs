//! What a sweep has measured, as a table, as CSV and as JSON.

use quickmarch::Backend;
use serde_json::{Value, json};

use super::{
    result,
    sweep::Sweep,
    timing::{Lack, Timing, title},
};
use crate::command::{
    console::{Rows, count, duration, shortened},
    engine::Engine,
};

/// The most letters of a formula that a table shows.
const LONGEST_LABEL: usize = 40;

pub struct Results {
    pub sweep: Sweep,
    pub source: String,
    pub series: Vec<Series>,
    pub points: Vec<Point>,
}

/// One back end, at all points.
pub struct Series {
    pub title: String,
    pub device: String,
    pub is_simulated: bool,
    pub has_times: bool,
}

/// All back ends at one value of the sweep.
pub struct Point {
    /// A number or a name.
    pub at: Value,
    /// One for each series.
    pub timings: Vec<Result<Timing, Lack>>,
}

impl Point {
    pub fn label(&self) -> String {
        self.at.as_str().map_or_else(|| self.at.to_string(), String::from)
    }

    fn short_label(&self) -> String {
        shortened(&self.label(), LONGEST_LABEL)
    }
}

impl Series {
    fn of(engine: &Engine) -> Self {
        Self {
            title: title(engine),
            device: engine.device.clone(),
            is_simulated: engine.is_simulated(),
            has_times: engine.has_times(),
        }
    }

    /// `auto` goes by the name of its choice, if that was the same at every point.
    fn of_auto(chosen: &[&Engine]) -> Self {
        let mut titles = Vec::from_iter(chosen.iter().map(|engine| title(engine)));
        titles.sort();
        titles.dedup();
        match (chosen.last(), titles.len()) {
            (Some(engine), 1) => Self::of(engine),
            _ => Self {
                title: Backend::Auto.to_string(),
                device: titles.join(" or "),
                is_simulated: chosen.iter().any(|engine| engine.is_simulated()),
                has_times: true,
            },
        }
    }
}

impl Results {
    /// An engine of `None` is `auto`.
    pub fn new(
        sweep: Sweep,
        source: String,
        engines: &[Option<Engine>],
        points: Vec<Point>,
    ) -> Self {
        let series = engines.iter().enumerate().map(|(n, engine)| match engine {
            Some(engine) if sweep == Sweep::Threads && engine.backend == Backend::Cpu => {
                Series { device: engine.device.replace(", ", ", up to "), ..Series::of(engine) }
            }
            Some(engine) => Series::of(engine),
            None => {
                let timings = points.iter().flat_map(|point| &point.timings[n]);
                Series::of_auto(&Vec::from_iter(timings.map(|timing| &timing.engine)))
            }
        });
        Self { sweep, source, series: series.collect(), points }
    }

    fn lacks(&self) -> impl Iterator<Item = (&Point, &Lack)> {
        self.points.iter().flat_map(|point| {
            point.timings.iter().filter_map(move |timing| Some((point, timing.as_ref().err()?)))
        })
    }

    /// Adds the source, the devices, and why a back end could not run at some point.
    pub fn describe(&self, rows: &mut Rows) {
        rows.add("source", &self.source);
        for Series { title, device, .. } in &self.series {
            rows.add("back end", format_args!("{title}: {device}"));
        }
        let reasons = self.series.iter().enumerate().filter_map(|(n, series)| {
            let lacking = self.points.iter().filter(|point| point.timings[n].is_err());
            let first = lacking.clone().find_map(|point| point.timings[n].as_ref().err())?;
            let labels = Vec::from_iter(lacking.map(Point::short_label)).join(", ");
            Some(format!("{labels} on {} ({})", series.title, first.reason))
        });
        rows.add_all("cannot run", reasons);
    }

    /// Each back end's median time at each point.
    pub fn table(&self) -> String {
        let width = self
            .points
            .iter()
            .map(|point| point.short_label().chars().count())
            .fold(12, usize::max);
        let line = |first: &str, second: String, rest: Vec<String>| {
            let cells = [second].into_iter().chain(rest).map(|cell| format!("  {cell:>16}"));
            format!("{first:width$}{}\n", String::from_iter(cells))
        };
        let median = |timing: &Result<Timing, Lack>| match timing.as_ref().map(Timing::times) {
            Ok(Some([_, median])) => duration(median),
            Ok(None) => "simulated".into(),
            Err(_) => "cannot run".into(),
        };
        let titles = self.series.iter().map(|series| series.title.clone());
        let mut text = line(self.sweep.name(), "triangles".into(), titles.collect());
        for point in &self.points {
            let meshed = point.timings.iter().flatten().next();
            let triangles = meshed.map(|timing| count(timing.mesh.triangles).to_string());
            let medians = point.timings.iter().map(median).collect();
            text += &line(&point.short_label(), triangles.unwrap_or_default(), medians);
        }
        text
    }

    /// A back end that cannot run has a row with no runs.
    pub fn csv(&self) -> String {
        let name = self.sweep.name();
        let mut text = format!("{name},backend,device,simulated,triangles,runs,best,median\n");
        for point in &self.points {
            let at =
                if self.sweep == Sweep::Formula { quoted(&point.label()) } else { point.label() };
            for timing in &point.timings {
                let cells = match timing {
                    Ok(timing) => csv_cells(timing),
                    Err(Lack { backend, .. }) => format!("{backend},,,,0,,"),
                };
                text += &format!("{at},{cells}\n");
            }
        }
        text
    }

    pub fn json(&self) -> Value {
        let results = self.points.iter().flat_map(|Point { at, timings }| {
            timings.iter().flatten().map(|timing| {
                let mut result = result(timing);
                result["at"] = at.clone();
                result
            })
        });
        let lacking = self.lacks().map(|(point, Lack { backend, reason })| {
            json!({ "at": point.at, "backend": backend.name(), "reason": reason })
        });
        json!({
            "sweep": self.sweep.name(),
            "results": Value::from_iter(results),
            "lacking": Value::from_iter(lacking),
        })
    }
}

fn csv_cells(timing @ Timing { engine, mesh, seconds, .. }: &Timing) -> String {
    let times = timing.times().map_or(",".into(), |[best, median]| format!("{best},{median}"));
    let device = quoted(&engine.device);
    let simulated = engine.is_simulated();
    format!("{},{device},{simulated},{},{},{times}", engine.backend, mesh.triangles, seconds.len())
}

/// A cell of text. An apostrophe keeps a spreadsheet from taking it for a formula of its own.
fn quoted(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    format!("\"{guard}{}\"", text.replace('"', "\"\""))
}
