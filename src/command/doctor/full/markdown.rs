//! The report, as Markdown that can be pasted into an issue.

use std::fmt::Display;

use super::{
    CHART_PNG, Findings,
    outcome::{Record, State, tally},
    tasks::BACKENDS,
    times::{Run, Times, gigabytes},
};
use crate::command::console::{count, duration};

/// With these limits, the report fits the 65,536 letters that GitHub allows an issue.
const DETAILED_FAILURES: usize = 20;
const LONGEST_DETAIL: usize = 1200;

pub fn report(findings: &Findings) -> String {
    let sections = [
        "# quickmarch doctor --full\n".into(),
        summary(findings),
        "## System\n".into(),
        table(&["", ""], findings.system.iter().map(|row| row.to_vec())),
        "## Checks\n".into(),
        groups(&findings.records),
        not_run(findings),
        failures(findings),
        times(&findings.times),
        every_check(&findings.records),
    ];
    Vec::from_iter(sections.into_iter().filter(|section| !section.is_empty())).join("\n")
}

fn summary(findings: &Findings) -> String {
    let Findings { records, seconds, .. } = findings;
    let mut text = format!("**{}**, in {seconds:.0} s.", tally(records.iter()));
    if findings.is_partial {
        text += " Only the checks that `--only` names were run.";
    }
    if !records.iter().any(Record::found_real_gpu) {
        text += " **No real GPU took part.** A simulated or software one gets small sources, and its \
                 times would be meaningless, so none is given.";
    }
    text + "\n"
}

/// A row for each group of checks, and a column for each back end.
fn groups(records: &[Record]) -> String {
    let mut names = Vec::new();
    for record in records {
        if !names.contains(&record.group) {
            names.push(record.group);
        }
    }
    let row = |name: &str| {
        let cells = BACKENDS.map(|backend| {
            tally(records.iter().filter(|record| record.backend == backend && record.group == name))
        });
        [name.into()].into_iter().chain(cells).collect()
    };
    let header = Vec::from_iter([""].into_iter().chain(BACKENDS.map(|backend| backend.name())));
    table(&header, names.into_iter().map(row))
}

fn not_run(findings: &Findings) -> String {
    let mut lines = Vec::new();
    for Record { backend, outcome, .. } in findings.with(State::Skipped) {
        let line = format!("- Skipped on {backend}: {}\n", escaped(&outcome.detail));
        if !lines.contains(&line) {
            lines.push(line);
        }
    }
    let mut groups = Vec::new();
    for record in findings.with(State::LeftOut) {
        let group = format!("{} {}", record.backend, record.group);
        if !groups.contains(&group) {
            groups.push(group);
        }
    }
    if !groups.is_empty() {
        lines.push(format!(
            "- Left out, to end within {} s: some or all of {}. A longer `--time-limit` runs them.\n",
            findings.time_limit,
            groups.join(", ")
        ));
    }
    lines.concat()
}

fn failures(findings: &Findings) -> String {
    let failed = Vec::from_iter(findings.with(State::Failed));
    let mut text = String::new();
    for Record { title, outcome, .. } in failed.iter().take(DETAILED_FAILURES) {
        // Nothing that a driver says can end an indented block.
        let detail = String::from_iter(outcome.detail.chars().take(LONGEST_DETAIL));
        let lines =
            detail.lines().map(|line| format!("    {}\n", line.replace(char::is_control, " ")));
        text += &format!("**{}**\n\n{}\n", escaped(title), String::from_iter(lines));
    }
    if failed.len() > DETAILED_FAILURES {
        text += &format!(
            "{} more have failed; `--json` gives each. ",
            failed.len() - DETAILED_FAILURES
        );
    }
    match failed.first() {
        Some(Record { title, .. }) => format!(
            "## Failures\n\n{text}To run one again: `quickmarch doctor --full --only \"{title}\"`\n"
        ),
        None => text,
    }
}

fn times(times: &Times) -> String {
    if times.runs.is_empty() && times.speeds().is_empty() {
        return String::new();
    }
    let row = |run: &Run| {
        let measured = match run.first.zip(run.best_and_median()) {
            Some((first, [best, median])) => [first, best, median].map(duration),
            None => [String::new(), String::new(), run.why_no_time()],
        };
        let gain = times.speed_up(run).map(|gain| format!("{gain:.1}x")).unwrap_or_default();
        let about = [run.workload.clone(), run.size.clone(), count(run.triangles).to_string()];
        about.into_iter().chain([run.title()]).chain(measured).chain([gain]).collect()
    };
    let header =
        ["Source", "Size", "Triangles", "Back end", "First run", "Best", "Median", "Speed-up"];
    format!(
        "## Times\n\n![The times as a chart]({CHART_PNG})\n\n\
         A run goes from the source in the host's memory to a mesh there, unless both are left on the \
         GPU. The first run also compiles and allocates.\n\n{}{}{}",
        table(&header, times.runs.iter().map(row)),
        stages(times),
        speeds(times)
    )
}

fn stages(times: &Times) -> String {
    let names = times.stage_names();
    if names.is_empty() {
        return String::new();
    }
    let row = |run: &Run| {
        let seconds = |name: &&str| run.stages.iter().find(|stage| stage.name == *name)?.seconds;
        let cells = names.iter().map(|name| seconds(name).map(duration).unwrap_or_default());
        [run.workload.clone(), run.title()].into_iter().chain(cells).collect()
    };
    let rows = times.runs.iter().filter(|run| !run.stages.is_empty()).map(row);
    let header = [&["Source", "Back end"], &names[..]].concat();
    format!("\n### Stages, by CUDA events\n\n{}", table(&header, rows))
}

fn speeds(times: &Times) -> String {
    let mut rows = Vec::new();
    for speeds in times.speeds() {
        let row = |what: String, speed: f64| {
            let share = format!("{:.0}%", 100.0 * speed / speeds.copy);
            vec![speeds.title.into(), what, gigabytes(speed), share]
        };
        rows.push(row("the device's own copy".into(), speeds.copy));
        let reached = speeds.reached.iter();
        rows.extend(
            reached.map(|(workload, speed)| row(format!("{}, {workload}", speeds.stage), *speed)),
        );
    }
    if rows.is_empty() {
        return String::new();
    }
    format!(
        "\n### Beside the device's own copy speed\n\nThe device's own copies use page-locked memory on \
         the host. Within the device, the bytes read and the bytes written both count.\n\n{}",
        table(&["Direction", "Work", "Speed", "Of the copy"], rows.into_iter())
    )
}

fn every_check(records: &[Record]) -> String {
    let rows = records.iter().map(|it| vec![it.title.clone(), it.outcome.state.name().into()]);
    let table = table(&["Check", "Result"], rows);
    format!("<details><summary>Every check</summary>\n\n{table}\n</details>\n")
}

fn table(header: &[&str], rows: impl Iterator<Item = Vec<String>>) -> String {
    fn line(cells: &[impl Display]) -> String {
        let cells = cells.iter().map(|cell| format!(" {} |", escaped(&cell.to_string())));
        format!("|{}\n", String::from_iter(cells))
    }
    let rule = format!("|{}\n", "---|".repeat(header.len()));
    [line(header), rule].into_iter().chain(rows.map(|row| line(&row))).collect()
}

/// Text on one line, in which nothing is markup.
fn escaped(text: &str) -> String {
    let mut plain = String::new();
    for letter in text.chars() {
        if "\\`*_[]<>|&~$#".contains(letter) {
            plain.push('\\');
        }
        plain.push(if letter.is_control() { ' ' } else { letter });
    }
    plain
}
