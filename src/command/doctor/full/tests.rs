//! The report of a real GPU, from made-up times.

use serde_json::{Value, json};

use super::{
    Findings, chart, markdown,
    outcome::{Outcome, Record, State},
    tasks,
    times::Times,
};
use crate::command::figure::Shape;

fn run(backend: &str, size: &str, median: f64, stages: &[(&str, f64)]) -> Value {
    let stages = stages
        .iter()
        .map(|&(name, seconds)| json!({ "name": name, "seconds": seconds, "bytes": 100_000_000 }));
    json!({
        "workload": "scan", "size": size, "backend": backend, "way": "", "triangles": 1234,
        "first": 0.5, "seconds": [2.0 * median, median, median / 2.0], "stages": Value::from_iter(stages),
    })
}

/// The first tasks end in these ways.
fn findings(outcomes: impl IntoIterator<Item = Outcome>) -> Findings {
    let tasks = tasks::all();
    let records = tasks.iter().zip(outcomes).map(|(task, outcome)| Record::of(task, outcome, 0.0));
    let records = Vec::from_iter(records);
    Findings {
        system: vec![["cuda device".into(), "a | b <i>\n# c".into()]],
        times: Times::of(&records),
        records,
        seconds: 1.0,
        time_limit: 300,
        is_partial: false,
    }
}

#[test]
fn times_stand_beside_the_cpus_and_stages_beside_the_copies() {
    let stages = [("upload", 0.01), ("classify", 0.0002), ("download", 0.005)];
    let findings = findings(
        [
            json!({ "is_real_gpu": true }),
            json!({ "to_device": 20e9, "on_device": 800e9, "to_host": 25e9 }),
            run("cpu", "large", 0.08, &[]),
            run("cuda", "large", 0.02, &stages),
            run("gl", "small", 0.04, &[]),
        ]
        .map(|data| Outcome::from(Ok(data))),
    );
    let report = markdown::report(&findings);
    for line in [
        "| scan | large | 1,234 | cuda | 500 ms | 10.0 ms | 20.0 ms | 4.0x |",
        "| scan | small | 1,234 | gl | 500 ms | 20.0 ms | 40.0 ms |  |",
        "| Source | Back end | upload | classify | download |",
        "| scan | cuda | 10.0 ms | 200 µs | 5.0 ms |",
        "| Host to device | upload, scan | 10.0 GB/s | 50% |",
        "| Device to host | download, scan | 20.0 GB/s | 80% |",
        r"| cuda device | a \| b \<i\> \# c |",
    ] {
        assert!(report.lines().any(|other| other == line), "{line}\n{report}");
    }
    assert!(!report.contains("No real GPU"));

    // The bars of a row add up to its time.
    let mut rows = Vec::<[f64; 2]>::new();
    for shape in chart::draw(&findings).shapes {
        let Shape::Bar { corners: [[left, top], [right, _]], .. } = shape else { continue };
        match rows.last_mut() {
            Some([y, length]) if *y == top => *length += right - left,
            _ => rows.push([top, right - left]),
        }
    }
    let [cpu, cuda] = [rows[1][1], rows[2][1]];
    assert!((cpu / cuda - 4.0).abs() < 1e-9, "{rows:?}");
}

#[test]
fn a_report_of_nothing_but_failures_fits_an_issue() {
    let failure = || Outcome::new(State::Failed, "```\r<b>driver</b>\n".repeat(500));
    let report = markdown::report(&findings(std::iter::repeat_with(failure)));
    assert!(report.chars().count() < 65_536, "{}", report.len());
    assert!(
        report.lines().filter(|line| line.contains("<b>")).all(|line| line.starts_with("    "))
    );
    assert!(!report.contains('\r'));
}

#[test]
fn each_task_has_a_title_of_its_own() {
    let titles = Vec::from_iter(tasks::all().iter().map(tasks::Task::title));
    let unique = std::collections::HashSet::<&String>::from_iter(&titles);
    assert_eq!(unique.len(), titles.len());
}
