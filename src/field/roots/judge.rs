//! The test of whether a point is a root.
//!
//! A mesh has a vertex wherever two neighbouring samples are on different sides. Most vertices are
//! cleared at once, because the value there is much nearer to the level than those samples are. For
//! the others, bisection finds where the side changes. That is a root if the values on one side tend
//! to the level, or if interval arithmetic shows the formula to be continuous there, however steep.

use super::{
    Point, Verdict,
    cells::{Cells, corners},
};
use crate::field::{
    Field, Function,
    sampler::{Evaluator, Vectors},
};

/// A point is cleared if it is this many times nearer to the level than the samples beside it.
const CLEARLY_NEARER: f64 = 4.0;
/// This many halvings of an edge reach the precision of `f32`.
const HALVINGS: usize = 22;
/// To tell where values tend, they are taken this far before a change, in steps that rounding cannot blur.
const BACK: [f32; 3] = [1.0, 16.0, 256.0];

#[derive(Clone, Copy)]
struct Sample {
    at: Point,
    value: f32,
}

/// A stretch in which the field changes sides. It is defined at the first end.
struct Bracket {
    /// The number of the point that it starts from.
    point: usize,
    ends: [Sample; 2],
    /// From the first end towards the second, as long as a cell.
    way: Point,
}

/// One thread's means to judge points.
pub(super) struct Judge<'a> {
    pub field: &'a Field<'a>,
    /// `None` for a closure without a gradient.
    pub evaluator: Option<&'a mut dyn Evaluator>,
    pub levels: &'a [f64],
    pub cells: &'a Cells,
}

impl Judge<'_> {
    /// `verdicts` are all roots at first.
    pub fn run(&mut self, points: &[Point], verdicts: &mut [Verdict]) {
        let brackets = self.bracket(points);
        brackets.iter().for_each(|bracket| verdicts[bracket.point] = Verdict::Jump);
        let brackets = self.narrowed(brackets);
        let step = self.cells.least_step();
        let backs = brackets.iter().flat_map(|Bracket { ends: [first, second], way, .. }| {
            let from = |at: Point, by: f32| [0, 1, 2].map(|n| at[n] + by * step * way[n]);
            BACK.map(|by| from(first.at, -by)).into_iter().chain(BACK.map(|by| from(second.at, by)))
        });
        let backs = self.values(&Vec::from_iter(backs));
        for (bracket, &backs) in brackets.iter().zip(backs.as_chunks().0.as_chunks().0) {
            let verdict = &mut verdicts[bracket.point];
            if *verdict != Verdict::Root {
                *verdict = self.verdict(bracket, backs).max(*verdict);
            }
        }
    }

    /// For each point that is not cleared at once, the stretches to the samples on another side. The
    /// methods of tetrahedra have samples of their own, so the grid's may all be on the point's side.
    fn bracket(&mut self, points: &[Point]) -> Vec<Bracket> {
        let cells = self.cells;
        let mut probes = Vec::with_capacity(3 * points.len());
        for &at in points {
            let [low, high] = cells.around(at).unwrap_or([at; 2]);
            probes.extend([at, low, high]);
        }
        let values = self.values(&probes);
        let mut doubtful = Vec::new();
        for (point, &[own, low, high]) in values.as_chunks().0.iter().enumerate() {
            let least = CLEARLY_NEARER * self.miss(own);
            let is_clear = |end: f32| end.is_finite() && self.miss(end) >= least;
            if !(is_clear(low) && is_clear(high)) && cells.around(points[point]).is_some() {
                doubtful.push((point, Sample { at: points[point], value: own }));
            }
        }
        let mut brackets = self.crossings(&doubtful, &|at, all| {
            all.extend(cells.around(at).into_iter().flat_map(corners))
        });
        doubtful
            .retain(|(point, _)| brackets.binary_search_by_key(point, |one| one.point).is_err());
        brackets.extend(self.crossings(&doubtful, &|at, all| all.extend(cells.neighbours(at))));
        brackets
    }

    /// A bracket from each of the numbered points to each of its `others` that is on another side.
    fn crossings(
        &mut self,
        points: &[(usize, Sample)],
        others: &dyn Fn(Point, &mut Vec<Point>),
    ) -> Vec<Bracket> {
        let mut probes = Vec::new();
        let mut owners = Vec::new();
        for owner in points {
            others(owner.1.at, &mut probes);
            owners.resize(probes.len(), owner);
        }
        let values = self.values(&probes);
        let mut brackets = Vec::new();
        for ((&(point, own), at), value) in owners.into_iter().zip(probes).zip(values) {
            if self.side(value) != self.side(own.value) {
                let other = Sample { at, value };
                let ends = if own.value.is_nan() { [other, own] } else { [own, other] };
                let way = [0, 1, 2].map(|n| ends[1].at[n] - ends[0].at[n]);
                let cells = (0..3).map(|n| way[n].abs() / self.cells.sides[n]).fold(0.0, f32::max);
                brackets.push(Bracket { point, ends, way: way.map(|part| part / cells) });
            }
        }
        brackets
    }

    /// Bisects all brackets in step, so that their middles are evaluated together.
    fn narrowed(&mut self, mut brackets: Vec<Bracket>) -> Vec<Bracket> {
        for _ in 0..HALVINGS {
            let middles =
                Vec::from_iter(brackets.iter().map(|Bracket { ends: [a, b], .. }| {
                    [0, 1, 2].map(|n| a.at[n] + (b.at[n] - a.at[n]) / 2.0)
                }));
            let values = self.values(&middles);
            for ((bracket, at), value) in brackets.iter_mut().zip(middles).zip(values) {
                let is_past = self.side(value) != self.side(bracket.ends[0].value);
                bracket.ends[usize::from(is_past)] = Sample { at, value };
            }
        }
        brackets
    }

    /// `backs` are the values at the distances `BACK` behind each end of a narrow bracket.
    fn verdict(&self, bracket: &Bracket, backs: [[f32; 3]; 2]) -> Verdict {
        let [first, second] = bracket.ends;
        let corners =
            [f32::min, f32::max].map(|pick| [0, 1, 2].map(|n| pick(first.at[n], second.at[n])));
        if self.tends_to_level(first.value, backs[0]) || self.tends_to_level(second.value, backs[1])
        {
            Verdict::Root
        } else if second.value.is_nan() {
            Verdict::Undefined
        } else if self.field.is_continuous(corners) {
            Verdict::Root
        } else {
            Verdict::Jump
        }
    }

    /// Whether the values at the distances `BACK` before an end lead to the level.
    ///
    /// Near a root the miss is about a power of the distance, so each of its falls is a fixed share of
    /// the one before, and those to come can be summed. That is 1/16 for a line and 1/4 for a square root.
    /// The limits on it allow a twelfth root, and leave room for rounding.
    fn tends_to_level(&self, end: f32, backs: [f32; 3]) -> bool {
        let [near, middle, far] = backs.map(|value| self.miss(value));
        let fall = middle - near;
        let share = if far > middle { (fall / (far - middle)).clamp(0.2, 0.8) } else { 0.2 };
        let falls_to_come = fall * share / (1.0 - share);
        end.is_finite()
            && middle.is_finite()
            && self.side(backs[1]) == self.side(end)
            && near <= 2.0 * falls_to_come
    }

    /// How many levels a value has reached; `None` for NaN.
    fn side(&self, value: f32) -> Option<usize> {
        let reached = self.levels.iter().filter(|&&level| f64::from(value) >= level);
        (!value.is_nan()).then(|| reached.count())
    }

    /// How far a value is from the nearest level. NaN is infinitely far.
    fn miss(&self, value: f32) -> f64 {
        self.levels
            .iter()
            .fold(f64::INFINITY, |least, level| least.min((f64::from(value) - level).abs()))
    }

    fn values(&mut self, points: &[Point]) -> Vec<f32> {
        const LANES: usize = 16;
        let mut values = vec![f32::NAN; points.len()];
        if let Some(evaluator) = &mut self.evaluator {
            let mut vectors = Vec::from_iter(points.chunks(LANES).map(|points| -> Vectors {
                let mut vector = points[0].map(|part| [part; LANES]);
                for (lane, &[x, y, z]) in points.iter().enumerate() {
                    [vector[0][lane], vector[1][lane], vector[2][lane]] = [x, y, z];
                }
                vector
            }));
            evaluator.values(0, &mut vectors);
            for (values, [results, ..]) in values.chunks_mut(LANES).zip(&vectors) {
                values.copy_from_slice(&results[..values.len()]);
            }
        } else if let Function::Closure(closure) = &self.field.function {
            let batches = points.chunks(LANES * LANES).zip(values.chunks_mut(LANES * LANES));
            batches.for_each(|(points, values)| closure(points, values));
        }
        values
    }
}
