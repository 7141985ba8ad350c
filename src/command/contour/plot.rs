//! A plot of contour lines over their slice, with axes and a legend.

use quickmarch::{Contours, Level, Slice};

use super::{
    AXES,
    shades::{Greys, level_color},
};
use crate::command::{
    console::number,
    figure::{BLACK, Figure, Picture, Shape, WHITE},
};

/// The greatest and the least length of the plot's sides, in pixels. A very thin slice is
/// stretched.
const SIDE: [f64; 2] = [720.0, 180.0];
const TEXT: f64 = 13.0;
/// About the width of a digit, and the height of a line.
const LETTER: [f64; 2] = [7.6, 19.0];
/// The lines of the legend in one column.
const COLUMN: usize = 24;

pub struct Plot<'a> {
    pub title: &'a str,
    pub slice: &'a Slice<'a>,
    pub levels: &'a [(Level, Contours)],
    pub units: Option<&'a str>,
    /// Whether the source is an image, whose first row is drawn at the top.
    pub is_image: bool,
}

/// The rectangle of the figure that shows the slice, and the coordinates that it spans.
struct PlotArea {
    /// The slice's coordinates at the top left and at the bottom right.
    values: [[f64; 2]; 2],
    corners: [[f64; 2]; 2],
}

impl PlotArea {
    fn place(&self, at: [f64; 2]) -> [f64; 2] {
        between(self.corners, [0, 1].map(|n| share(self.values, n, at[n])))
    }
}

fn share([from, to]: [[f64; 2]; 2], axis: usize, at: f64) -> f64 {
    (at - from[axis]) / (to[axis] - from[axis])
}

fn between([from, to]: [[f64; 2]; 2], shares: [f64; 2]) -> [f64; 2] {
    [0, 1].map(|n| from[n] + (to[n] - from[n]) * shares[n])
}

impl Plot<'_> {
    pub fn draw(&self) -> Figure {
        // Closed lines run half a cell beyond the samples.
        let [x, y] = self.slice.dims().map(|side| side as f64 - 0.5);
        let places = [[-0.5, -0.5], [x, -0.5], [-0.5, y], [x, y]].map(|at| self.slice.place(at));
        let [low, high] = [f64::min, f64::max]
            .map(|pick| [0, 1].map(|n| places.iter().map(|at| at[n]).fold(places[0][n], pick)));
        let spans = [0, 1].map(|n| high[n] - low[n]);
        let sides =
            spans.map(|span| (SIDE[0] * span / spans[0].max(spans[1])).max(SIDE[1]).round());
        let ticks = [0, 1].map(|n| ticks(low[n], high[n], sides[n]));
        let left = 40.0 + widest(ticks[1].iter().map(|tick| &tick.1));
        let top = 46.0;
        let area = PlotArea {
            values: if self.is_image {
                [low, high]
            } else {
                [[low[0], high[1]], [high[0], low[1]]]
            },
            corners: [[left, top], [left + sides[0], top + sides[1]]],
        };

        let mut figure = Figure { size: [0.0; 2], shapes: Vec::new() };
        let greys = Greys::of(self.slice);
        let picture = self.background(&area, sides.map(|side| (1.5 * side) as u32), &greys);
        figure.shapes.push(Shape::Image { corners: area.corners, picture });
        let mut ranked: Vec<_> = self.levels.iter().collect();
        ranked.sort_by(|a, b| a.0.to_f64().total_cmp(&b.0.to_f64()));
        for (rank, (_, contours)) in ranked.iter().enumerate() {
            let lines =
                contours.iter().map(|line| line.points.iter().map(|&at| area.place(at)).collect());
            let color = level_color(rank, ranked.len());
            figure.shapes.push(Shape::Lines { lines: lines.collect(), color, width: 1.6 });
        }
        self.axes(&mut figure, &area, &ticks);
        figure.text(self.title, [left, top - 16.0], 16.0, 0.0);
        let names: Vec<_> = ranked.iter().map(|level| level.0.to_string()).collect();
        let [right, bottom] = legend(&mut figure, [left + sides[0] + 24.0, top], &names, &greys);
        let title = left + 9.0 * self.title.chars().count() as f64;
        figure.size =
            [right.max(title) + 16.0, (bottom + 16.0).max(top + sides[1] + 56.0)].map(f64::ceil);
        figure
    }

    fn background(
        &self,
        area: &PlotArea,
        size @ [width, height]: [u32; 2],
        greys: &Greys,
    ) -> Picture {
        let pixel = |n: u32| {
            let shares = [(n % width, width), (n / width, height)]
                .map(|(n, of)| (f64::from(n) + 0.5) / f64::from(of));
            let index = self.slice.index_at(between(area.values, shares));
            greys.at(self.slice, index).map_or(WHITE, |grey| [grey; 3])
        };
        Picture { size, pixels: (0..width * height).flat_map(pixel).collect() }
    }

    fn axes(&self, figure: &mut Figure, area: &PlotArea, ticks: &[Vec<(f64, String)>; 2]) {
        let [[left, top], [right, bottom]] = area.corners;
        figure.line(
            &[[left, top], [right, top], [right, bottom], [left, bottom], [left, top]],
            BLACK,
            1.0,
        );
        for (value, label) in &ticks[0] {
            let x = area.place([*value; 2])[0];
            figure.line(&[[x, bottom], [x, bottom + 5.0]], BLACK, 1.0);
            figure.text(label, [x, bottom + 20.0], TEXT, 0.5);
        }
        for (value, label) in &ticks[1] {
            let y = area.place([*value; 2])[1];
            figure.line(&[[left - 5.0, y], [left, y]], BLACK, 1.0);
            figure.text(label, [left - 8.0, y + 4.5], TEXT, 1.0);
        }
        let units = self.units.map(|units| format!(" ({units})")).unwrap_or_default();
        let [across, words] = self.slice.world_axes().map(|axis| format!("{}{units}", AXES[axis]));
        figure.text(across, [left.midpoint(right), bottom + 42.0], TEXT + 1.0, 0.5);
        let at = [18.0, top.midpoint(bottom)];
        let is_upright = units.is_empty();
        figure.shapes.push(Shape::Text { words, at, size: TEXT + 1.0, anchor: 0.5, is_upright });
    }
}

/// Draws the levels from the highest down, and the grey scale below. Returns the bottom right
/// corner.
fn legend(figure: &mut Figure, [left, top]: [f64; 2], names: &[String], greys: &Greys) -> [f64; 2] {
    let width = 44.0 + widest(names.iter());
    figure.text("level", [left, top + 10.0], TEXT, 0.0);
    for (n, (rank, name)) in names.iter().enumerate().rev().enumerate() {
        let x = left + width * (n / COLUMN) as f64;
        let y = top + 26.0 + LETTER[1] * (n % COLUMN) as f64;
        figure.line(&[[x, y], [x + 22.0, y]], level_color(rank, names.len()), 3.0);
        figure.text(name, [x + 30.0, y + 4.5], TEXT, 0.0);
    }
    let top = top + 52.0 + LETTER[1] * names.len().min(COLUMN) as f64;
    figure.text("samples", [left, top - 10.0], TEXT, 0.0);
    let pixels = (0..100).rev().flat_map(|n| [Greys::grey(f64::from(n) / 99.0); 3]).collect();
    let corners = [[left, top], [left + 22.0, top + 100.0]];
    let picture = Picture { size: [1, 100], pixels };
    figure.shapes.push(Shape::Image { corners, picture });
    let ends = greys.0.map(number);
    figure.text(&ends[1], [left + 30.0, top + 10.0], TEXT, 0.0);
    figure.text(&ends[0], [left + 30.0, top + 100.0], TEXT, 0.0);
    let columns = width * names.len().div_ceil(COLUMN) as f64;
    [left + columns.max(30.0 + widest(ends.iter())), top + 100.0]
}

fn widest<'a>(labels: impl Iterator<Item = &'a String>) -> f64 {
    LETTER[0] * labels.map(String::len).max().unwrap_or(0) as f64
}

/// Round values, 1, 2 or 5 times a power of ten apart, with room for their labels along `pixels`.
fn ticks(low: f64, high: f64, pixels: f64) -> Vec<(f64, String)> {
    let power = ((high - low) * 50.0 / pixels).log10().floor() as i32;
    let every = |(times, power): (i64, i32)| {
        let step = times as f64 * 10_f64.powi(power);
        let values = ((low / step).ceil() as i64..=(high / step).floor() as i64).take(1000);
        // Parsing gives the number that prints shortest.
        let values =
            values.filter_map(|n| format!("{}e{power}", n.checked_mul(times)?).parse().ok());
        let ticks: Vec<_> = values.map(|at: f64| (at, Level::from(at).to_string())).collect();
        let room = pixels * step / (high - low);
        (room >= widest(ticks.iter().map(|tick| &tick.1)).max(36.0) + 16.0).then_some(ticks)
    };
    let steps =
        (power..power.saturating_add(3)).flat_map(|power| [1, 2, 5].map(|times| (times, power)));
    steps.into_iter().find_map(every).unwrap_or_default()
}
