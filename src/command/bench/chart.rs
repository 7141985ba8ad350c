//! A sweep as a chart, with time on a logarithmic axis.

use super::results::{Point, Results};
use crate::command::{
    console::shortened,
    figure::{Figure, PALETTE, Shape},
};

const WIDTH: f64 = 860.0;
/// The plot's left, right, top and bottom.
const PLOT: [f64; 4] = [76.0, 836.0, 52.0, 350.0];
/// The size of text, about the width of its letters, and the height of a line of the key.
const TEXT: f64 = 12.0;
const LETTER: f64 = 7.0;
const LINE: f64 = 19.0;
/// The letters that fit a line of the key, and the title.
const LONGEST_KEY: usize = 115;
const LONGEST_TITLE: usize = 105;

pub fn draw(results: &Results) -> Figure {
    let Results { sweep, source, series, points } = results;
    let [left, right, top, bottom] = PLOT;
    let median = |point: &Point, n: usize| {
        Some(point.timings[n].as_ref().ok()?.times()?[1].max(1e-6).log10())
    };
    let all = || (0..series.len()).flat_map(|n| points.iter().filter_map(move |at| median(at, n)));
    let lowest = all().reduce(f64::min).unwrap_or(-3.0).floor();
    let highest = all().fold(lowest + 1.0, f64::max).ceil();
    let slot = (right - left) / points.len() as f64;
    let x = |n: usize| left + slot * (n as f64 + 0.5);
    let y = |power: f64| bottom - (bottom - top) * (power - lowest) / (highest - lowest);

    let mut figure = Figure { size: [WIDTH, 0.0], shapes: Vec::new() };
    let title = format!("Median time by {}: {source}", sweep.name());
    figure.text(shortened(&title, LONGEST_TITLE), [left, 30.0], 14.0, 0.0);
    figure.text(sweep.name(), [left.midpoint(right), bottom + 42.0], TEXT, 0.5);
    time_axis(&mut figure, lowest as i32, highest as i32, &y);

    // If a label is too long for its place, the points get numbers, which the key explains.
    let labels = Vec::from_iter(points.iter().map(|point| shortened(&point.label(), LONGEST_KEY)));
    let fit = labels.iter().all(|label| label.chars().count() as f64 * LETTER <= slot);
    let mark = |n: usize| if fit { labels[n].clone() } else { (n + 1).to_string() };
    for n in 0..points.len() {
        figure.text(mark(n), [x(n), bottom + 20.0], TEXT, 0.5);
    }

    // Numbers lie on one scale, and curves join them. Dots over a name stand side by side.
    let is_joined = points.iter().all(|point| point.at.is_number());
    let gap = if is_joined { 0.0 } else { (slot / (series.len() + 1) as f64).min(11.0) };
    let mut line = bottom + 66.0;
    for (n, one) in series.iter().enumerate() {
        let color = PALETTE[n % PALETTE.len()];
        let shift = gap * (n as f64 - (series.len() - 1) as f64 / 2.0);
        let place = |(i, point)| Some([x(i) + shift, y(median(point, n)?)]);
        let places = Vec::from_iter(points.iter().enumerate().filter_map(place));
        // An emulated GPU has hollow dots and a dashed curve.
        if is_joined && one.has_times {
            let is_dashed = one.is_simulated;
            figure.shapes.push(Shape::Curve { points: places.clone(), color, is_dashed });
        }
        let dots = places.into_iter().chain([[left + 5.0, line]]);
        figure.shapes.extend(dots.map(|at| Shape::Dot { at, color, is_hollow: one.is_simulated }));

        let about = if one.has_times { &one.device } else { "checked, but it has no times" };
        let mut key = format!("{}: {about}", one.title);
        let lacking = (0..points.len()).filter(|&i| points[i].timings[n].is_err());
        let lacking = Vec::from_iter(lacking.map(mark));
        if !lacking.is_empty() {
            key += &format!("; cannot run {}", lacking.join(", "));
        }
        figure.text(shortened(&key, LONGEST_KEY), [left + 19.0, line + 4.0], TEXT, 0.0);
        line += LINE;
    }
    for (n, label) in labels.iter().enumerate().filter(|_| !fit) {
        figure.text(mark(n), [left + 9.0, line + 10.0], TEXT, 1.0);
        figure.text(label, [left + 19.0, line + 10.0], TEXT, 0.0);
        line += LINE;
    }
    figure.size[1] = line + 12.0;
    figure
}

/// A line at each power of ten of seconds, and fainter ones between them. On a short axis, 2 and 5
/// times each power have a label too.
fn time_axis(figure: &mut Figure, lowest: i32, highest: i32, y: &dyn Fn(f64) -> f64) {
    let [left, right, ..] = PLOT;
    for power in lowest..=highest {
        let (unit, zeros) = match power {
            ..-3 => ("µs", power + 6),
            -3..0 => ("ms", power + 3),
            _ => ("s", power),
        };
        for times in if power < highest { 1..10 } else { 1..2 } {
            let level = y(f64::from(power) + f64::from(times).log10());
            let grey = if times == 1 { 0xc8 } else { 0xf0 };
            figure.line(&[[left, level], [right, level]], [grey; 3], 1.0);
            if times == 1 || highest - lowest <= 3 && [2, 5].contains(&times) {
                let label = format!("{} {unit}", f64::from(times) * 10_f64.powi(zeros));
                figure.text(label, [left - 8.0, level + 4.0], TEXT, 1.0);
            }
        }
    }
}
