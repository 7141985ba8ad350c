//! The probe of a field, which is evaluated at the lattice's own points.

use super::{
    lattice::{CELL, FinePoint},
    probe::{Crossing, INSIDE, OUTSIDE, Part, Probe},
};
use crate::{
    Inside,
    base::{simd::WIDEST, threshold::Threshold, volume::Scale},
    engine::request::Rules,
    field::{
        Closure,
        sampler::{Evaluator, Sampler, Vectors},
    },
};

/// The most vectors in one call of a closure.
const BATCH: usize = 32;

pub enum Function<'a> {
    Fast(&'a mut dyn Evaluator),
    /// One point at a time, for the `reference` back end.
    Plain(&'a dyn Sampler),
    Closure(&'a Closure<'a>),
}

fn lane([x, y, z]: &Vectors, n: usize) -> [f32; 3] {
    [x[n], y[n], z[n]]
}

impl Function<'_> {
    /// Replaces each x by the value there.
    fn values(&mut self, part: &Part, vectors: &mut [Vectors]) {
        match self {
            Self::Fast(evaluator) => evaluator.values(part.number, vectors),
            Self::Plain(sampler) => {
                for vector in vectors {
                    vector[0] =
                        std::array::from_fn(|n| sampler.value(part.number, lane(vector, n)));
                }
            }
            Self::Closure(closure) => {
                for vectors in vectors.chunks_mut(BATCH) {
                    let mut points = [[[0.0; 3]; WIDEST]; BATCH];
                    let mut values = [[f32::NAN; WIDEST]; BATCH];
                    for (points, vector) in points.iter_mut().zip(&*vectors) {
                        *points = std::array::from_fn(|n| lane(vector, n));
                    }
                    closure(
                        points[..vectors.len()].as_flattened(),
                        values[..vectors.len()].as_flattened_mut(),
                    );
                    vectors.iter_mut().zip(values).for_each(|(vector, values)| vector[0] = values);
                }
            }
        }
    }

    /// Replaces positions by gradients. A closure's are differences over half a cell each way.
    fn gradients(&mut self, part: &Part, vectors: &mut [Vectors]) {
        match self {
            Self::Fast(evaluator) => evaluator.gradients(part.number, vectors),
            Self::Plain(sampler) => {
                for vector in vectors {
                    for n in 0..WIDEST {
                        [vector[0][n], vector[1][n], vector[2][n]] =
                            sampler.gradient(part.number, lane(vector, n));
                    }
                }
            }
            Self::Closure(_) => {
                let cell = part.transform.spacing().map(|size| size as f32);
                for vector in vectors {
                    let mut around = [[*vector; 2]; 3];
                    for (axis, [before, after]) in around.iter_mut().enumerate() {
                        before[axis] = vector[axis].map(|at| at - 0.5 * cell[axis]);
                        after[axis] = vector[axis].map(|at| at + 0.5 * cell[axis]);
                    }
                    self.values(part, around.as_flattened_mut());
                    for (axis, [before, after]) in around.iter().enumerate() {
                        vector[axis] = std::array::from_fn(|n| {
                            (after[0][n] - before[0][n]) * (cell[0] / cell[axis])
                        });
                    }
                }
            }
        }
    }
}

pub struct FieldProbe<'a> {
    function: Function<'a>,
    level: Threshold<f32>,
    inside: Inside,
    vectors: Vec<Vectors>,
    /// The points of an even row and an odd one, but for their y.
    rows: [Vec<Vectors>; 2],
}

impl<'a> FieldProbe<'a> {
    pub fn new(function: Function<'a>, rules: Rules) -> Self {
        let level = Threshold::new(rules.level, rules.inside, Scale::NONE);
        Self {
            function,
            level,
            inside: rules.inside,
            vectors: Vec::new(),
            rows: Default::default(),
        }
    }
}

/// Where a field is sampled for a place. At a point of its grid, that is `Grid::point`.
pub fn point(part: &Part, place: FinePoint) -> [f32; 3] {
    let start = part.filling.start;
    let lattice = &part.transform;
    let index = |n: usize| (CELL * start[n] + place[n]) as f64 / CELL as f64;
    [0, 1, 2].map(|n| (index(n) * lattice.steps[n][n] + lattice.origin[n]) as f32)
}

/// The last lanes repeat a point.
fn fill(vectors: &mut Vec<Vectors>, points: impl Iterator<Item = [f32; 3]>) {
    vectors.clear();
    for (n, point) in points.enumerate() {
        match &mut vectors[n / WIDEST..] {
            [[x, y, z]] => [x[n % WIDEST], y[n % WIDEST], z[n % WIDEST]] = point,
            _ => vectors.push(point.map(|part| [part; WIDEST])),
        }
    }
}

impl Probe for FieldProbe<'_> {
    fn classify(&mut self, part: &Part, k: i64, kind: usize, sides: &mut [u8]) {
        let [columns, rows] = [0, 1].map(|axis| part.filling.real(axis, kind));
        let at = |i: i64, j: i64| point(part, part.filling.place([i, j, k], kind));
        for (j, row) in (0..).zip(&mut self.rows) {
            fill(row, columns.clone().map(|i| at(i, j)));
        }
        for j in rows {
            self.vectors.clone_from(&self.rows[j as usize % 2]);
            let y = at(0, j)[1];
            self.vectors.iter_mut().for_each(|vector| vector[1] = [y; WIDEST]);
            self.function.values(part, &mut self.vectors);
            let start = (j + 1) as usize * part.slice()[0] + (columns.start + 1) as usize;
            let row = &mut sides[start..][..(columns.end - columns.start) as usize];
            for (sides, [values, ..]) in row.chunks_mut(WIDEST).zip(&self.vectors) {
                let all = values
                    .map(|value| if self.level.inside.contains(value) { INSIDE } else { OUTSIDE });
                match sides.first_chunk_mut() {
                    Some(sides) => *sides = all,
                    None => sides.copy_from_slice(&all[..sides.len()]),
                }
            }
        }
    }

    fn distances(&mut self, part: &Part, places: &[FinePoint], distances: &mut Vec<f64>) {
        fill(&mut self.vectors, places.iter().map(|&place| point(part, place)));
        self.function.values(part, &mut self.vectors);
        let values = self.vectors.iter().flat_map(|vector| vector[0]).take(places.len());
        distances.extend(values.map(|value| self.level.distance(value)));
    }

    fn outwards(&mut self, part: &Part, crossings: &[Crossing], outwards: &mut Vec<[f64; 3]>) {
        fill(&mut self.vectors, crossings.iter().map(|crossing| part.position(crossing)));
        self.function.gradients(part, &mut self.vectors);
        let sign = if self.inside == Inside::Below { 1.0 } else { -1.0 };
        let gradient = |n: usize| lane(&self.vectors[n / WIDEST], n % WIDEST);
        outwards
            .extend((0..crossings.len()).map(|n| gradient(n).map(|part| sign * f64::from(part))));
    }
}
