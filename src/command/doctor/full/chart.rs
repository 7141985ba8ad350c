//! The report's chart: each back end's time by stage, and speeds beside the device's own copies.

use quickmarch::Backend;

use super::{
    Findings,
    times::{Run, Speeds, Times, gigabytes},
};
use crate::command::{
    console::{count, duration, shortened},
    figure::{Color, Figure, PALETTE, Shape},
};

const WIDTH: f64 = 940.0;
const MARGIN: f64 = 24.0;
/// Where bars start, and the length of the longest in a group.
const LEFT: f64 = 250.0;
const LENGTH: f64 = 450.0;
const TEXT: f64 = 12.0;
const LINE: f64 = 19.0;

/// For the CPU's bars, and for the part of a GPU's time that no stage accounts for.
const HOST: Color = PALETTE[0];
const REST: Color = [0xd0; 3];

/// Stages that share a colour, with their name in the key. The last takes all others.
const KINDS: [(&str, &[&str], Color); 7] = [
    ("upload", &["upload"], PALETTE[5]),
    ("first pass", &["classify", "bounds", "density"], PALETTE[1]),
    ("count, scan", &["count", "sum", "scan"], PALETTE[6]),
    ("triangles", &["triangles"], PALETTE[2]),
    ("vertices", &["vertices"], PALETTE[4]),
    ("download", &["download"], PALETTE[3]),
    ("other kernels", &[], PALETTE[7]),
];

/// A bar of coloured parts, with words before it and after it.
struct Bar {
    label: String,
    parts: Vec<(f64, Color)>,
    note: String,
}

/// A figure that grows downwards.
struct Page {
    figure: Figure,
    y: f64,
}

pub fn draw(findings: &Findings) -> Figure {
    let times = &findings.times;
    let mut page = Page { figure: Figure { size: [WIDTH, 0.0], shapes: Vec::new() }, y: 12.0 };
    page.line("GPU against CPU: the median time to a mesh (each source has its own scale)", 16.0);
    for start in findings.records.iter().filter(|record| record.is_start) {
        let found = &start.outcome.data["found"];
        let device = found["device"].as_str().or(found["renderer"].as_str());
        page.line(&format!("{}: {}", start.backend, device.unwrap_or("not available")), TEXT);
    }
    if !times.stage_names().is_empty() {
        page.key();
    }
    for runs in times.workloads() {
        let Run { workload, size, triangles, .. } = &runs[0];
        let title = format!("{workload}, {size}, {} triangles", count(*triangles));
        page.group(&title, &Vec::from_iter(runs.iter().map(|run| time_bar(times, run))));
    }
    if times.runs.is_empty() {
        page.line("Nothing was timed.", TEXT);
    }
    let speeds = times.speeds();
    if !speeds.is_empty() {
        page.y += LINE;
        page.line("Stages beside the device's own copies, in bytes a second", 16.0);
        speeds.iter().for_each(|speeds| page.group(speeds.title, &speed_bars(speeds)));
    }
    page.figure.size[1] = page.y + LINE;
    page.figure
}

fn color_of(stage: &str) -> Color {
    KINDS.iter().find(|kind| kind.1.contains(&stage)).unwrap_or(&KINDS[KINDS.len() - 1]).2
}

fn time_bar(times: &Times, run: &Run) -> Bar {
    let label = run.title();
    let Some(median) = run.median() else {
        return Bar { label, parts: Vec::new(), note: run.why_no_time() };
    };
    let stages = run.stages.iter().filter_map(|it| Some((it.seconds?, color_of(&it.name))));
    let mut parts = Vec::from_iter(stages);
    // Stages can overlap, and come from a run of their own, so they may add up to more.
    let staged: f64 = parts.iter().map(|part| part.0).sum();
    parts.iter_mut().for_each(|part| part.0 *= median / staged.max(median));
    parts.push(((median - staged).max(0.0), if run.backend == Backend::Cpu { HOST } else { REST }));
    let gain = times.speed_up(run).map(|gain| format!(", {gain:.1}x the CPU's speed"));
    Bar { label, parts, note: duration(median) + &gain.unwrap_or_default() }
}

fn speed_bars(speeds: &Speeds<'_>) -> Vec<Bar> {
    let bar =
        |label, speed, color| Bar { label, parts: vec![(speed, color)], note: gigabytes(speed) };
    let reached = speeds.reached.iter().map(|&(workload, speed)| {
        bar(format!("{}, {workload}", speeds.stage), speed, color_of(speeds.stage))
    });
    [bar("the device's own copy".into(), speeds.copy, HOST)].into_iter().chain(reached).collect()
}

impl Page {
    fn line(&mut self, words: &str, size: f64) {
        self.y += size + 7.0;
        self.figure.text(shortened(words, 125), [MARGIN, self.y], size, 0.0);
    }

    fn swatch(&mut self, [left, right]: [f64; 2], color: Color) {
        let corners = [[left, self.y - 11.0], [right, self.y + 3.0]];
        self.figure.shapes.push(Shape::Bar { corners, color });
    }

    fn key(&mut self) {
        self.y += LINE + 8.0;
        let mut x = MARGIN;
        let kinds = KINDS.map(|(name, _, color)| (name, color));
        for (name, color) in kinds.into_iter().chain([("not in a stage", REST)]) {
            self.swatch([x, x + 14.0], color);
            self.figure.text(name, [x + 18.0, self.y], TEXT, 0.0);
            x += 34.0 + 6.2 * name.len() as f64;
        }
    }

    /// Each group has a scale of its own.
    fn group(&mut self, title: &str, bars: &[Bar]) {
        self.y += 10.0;
        self.line(title, 13.5);
        let total = |bar: &Bar| bar.parts.iter().map(|part| part.0).sum();
        let longest = bars.iter().map(total).fold(f64::MIN_POSITIVE, f64::max);
        for Bar { label, parts, note } in bars {
            self.y += LINE;
            self.figure.text(label, [LEFT - 8.0, self.y], TEXT, 1.0);
            let mut x = LEFT;
            for &(value, color) in parts {
                let end = x + value / longest * LENGTH;
                self.swatch([x, end], color);
                x = end;
            }
            self.figure.text(note, [x + 6.0, self.y], TEXT, 0.0);
        }
    }
}
