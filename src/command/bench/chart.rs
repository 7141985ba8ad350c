//! A sweep as an SVG chart, with time on a logarithmic axis.

use super::timing::{Point, title};

const SIZE: [f64; 2] = [860.0, 500.0];
/// The plot's left, right, top and bottom.
const PLOT: [f64; 4] = [76.0, 836.0, 52.0, 350.0];
/// Okabe and Ito's palette, whose colours colour-blind readers can tell apart.
const COLORS: [&str; 5] = ["#7f7f7f", "#0072b2", "#009e73", "#d55e00", "#cc79a7"];

/// With `is_joined`, the points lie on one scale, and lines join them.
pub fn draw(source: &str, swept: &str, points: &[Point], is_joined: bool) -> String {
    let [width, height] = SIZE;
    let [left, right, top, bottom] = PLOT;
    let median = |point: &Point, n: usize| Some(point.timings[n].times()?[1].max(1e-6).log10());
    let series = 0..points[0].timings.len();
    let all = || series.clone().flat_map(|n| points.iter().filter_map(move |at| median(at, n)));
    let lowest = all().reduce(f64::min).unwrap_or(-3.0).floor();
    let highest = all().fold(lowest + 1.0, f64::max).ceil();
    let x = |n: usize| left + (right - left) * (n as f64 + 0.5) / points.len() as f64;
    let y = |power: f64| bottom - (bottom - top) * (power - lowest) / (highest - lowest);

    let mut parts = vec![
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
        text([left, 30.0], r#"font-size="16""#, &format!("Median time by {swept}: {source}")),
        text([left.midpoint(right), bottom + 42.0], r#"text-anchor="middle""#, swept),
    ];
    for power in lowest as i32..=highest as i32 {
        for times in if power < highest as i32 { 1..10 } else { 1..2 } {
            let level = y(f64::from(power) + f64::from(times).log10());
            let color = if times == 1 { "#c8c8c8" } else { "#f0f0f0" };
            parts.push(format!(r#"<path d="M{left} {level:.1}H{right}" stroke="{color}"/>"#));
        }
        let (unit, zeros) = match power {
            ..-3 => ("µs", power + 6),
            -3..0 => ("ms", power + 3),
            _ => ("s", power),
        };
        let label = format!("{} {unit}", 10_f64.powi(zeros));
        parts.push(text([left - 8.0, y(power.into()) + 4.0], r#"text-anchor="end""#, &label));
    }
    for (n, point) in points.iter().enumerate() {
        parts.push(text([x(n), bottom + 20.0], r#"text-anchor="middle""#, &point.label));
    }

    for (n, timing) in points[0].timings.iter().enumerate() {
        let engine = &timing.engine;
        let color = COLORS[n % COLORS.len()];
        let places =
            points.iter().enumerate().filter_map(|(i, at)| Some([x(i), y(median(at, n)?)]));
        // An emulated GPU has hollow dots and a dashed line.
        let (fill, dashes) = if engine.is_simulated() { ("white", "5 4") } else { (color, "none") };
        let pen = format!(r#"stroke="{color}" stroke-width="2""#);
        if is_joined && engine.has_times() {
            let path: String = places.clone().map(|[x, y]| format!("{x:.1},{y:.1} ")).collect();
            parts.push(format!(
                r#"<polyline points="{path}" fill="none" stroke-dasharray="{dashes}" {pen}/>"#
            ));
        }
        let key = [left + 5.0, bottom + 66.0 + 19.0 * n as f64];
        parts.extend(places.chain([key]).map(|[x, y]| {
            format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="4" fill="{fill}" {pen}/>"#)
        }));
        let about =
            if engine.has_times() { &engine.device } else { "checked, but it has no times" };
        parts.push(text([key[0] + 14.0, key[1] + 4.0], "", &format!("{}: {about}", title(engine))));
    }
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" width=\"{width}\" \
         height=\"{height}\" font-family=\"sans-serif\" font-size=\"12\">\n{}\n</svg>\n",
        parts.join("\n")
    )
}

fn text([x, y]: [f64; 2], style: &str, words: &str) -> String {
    let words = crate::command::figure::escaped(words);
    format!(r#"<text x="{x:.1}" y="{y:.1}" {style}>{words}</text>"#)
}
