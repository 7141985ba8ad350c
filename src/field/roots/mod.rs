//! Telling the roots of a field from the places where it jumps past the level or is undefined.

mod cells;
mod judge;

use cells::Cells;
use judge::Judge;

use super::{Field, Function, sampler::Context};
use crate::{
    InstructionSet, Result,
    base::{arena::Arena, memory, threshold::Span, workers::Workers},
};

type Point = [f32; 3];

/// The points that a thread takes at a time.
const RUN: usize = 2048;

/// What the field does at a point of its surface. A later one overrules an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Verdict {
    /// It has a pole or a step.
    Jump,
    /// Its domain ends.
    Undefined,
    /// It meets the level. A point of a cap counts as this too.
    Root,
}

/// The vertices of a mesh, or the points of contour lines, at which the source does not meet the level.
///
/// It displays as a clause that says what is wrong, and where.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct NonRoots {
    /// How many there are.
    pub count: usize,
    /// The position of the first.
    pub first: [f32; 3],
    /// Whether the source is undefined beside the first. Otherwise it has a pole or a step there.
    pub is_undefined: bool,
}

impl NonRoots {
    /// `None` if all are roots.
    pub(crate) fn among(verdicts: &[Verdict], position: &dyn Fn(usize) -> Point) -> Option<Self> {
        let first = verdicts.iter().position(|&verdict| verdict != Verdict::Root)?;
        Some(Self {
            count: verdicts.iter().filter(|&&verdict| verdict != Verdict::Root).count(),
            first: position(first),
            is_undefined: verdicts[first] == Verdict::Undefined,
        })
    }
}

impl std::fmt::Display for NonRoots {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let cause = if self.is_undefined { "become undefined" } else { "jump past the level" };
        // Four digits, and no minus before a zero.
        let short = |part: f32| format!("{part:.3e}").parse().unwrap_or(part) + 0.0;
        let [x, y, z] = self.first.map(short);
        write!(f, "the values {cause} near ({x}, {y}, {z})")
    }
}

impl Field<'_> {
    /// A verdict for each of some points of the surfaces at these levels. There is none at all if the
    /// formula is continuous on the whole grid, which takes microseconds to find.
    pub(crate) fn verdicts(
        &self,
        points: &[Point],
        levels: &[f64],
        set: InstructionSet,
        workers: Workers<'_>,
    ) -> Result<Vec<Verdict>> {
        let cells = Cells::of(&self.grid);
        if self.is_continuous(cells.reach()) {
            return Ok(Vec::new());
        }
        let mut verdicts = memory::filled(points.len(), Verdict::Root, "finding the roots")?;
        let arena = Arena::default();
        let inside = Span { low: 0.0, high: f32::INFINITY };
        let sampler = self.sampler(Context { arena: &arena, workers, set, inside })?;
        let runs = points.chunks(RUN).zip(verdicts.chunks_mut(RUN));
        workers.try_share(runs.len() / 2, runs, |runs| {
            let evaluator = sampler.map(|sampler| sampler.evaluator()).transpose()?;
            let mut judge = Judge { field: self, evaluator, levels, cells: &cells };
            runs.for_each(|(points, verdicts)| judge.run(points, verdicts));
            Ok(())
        })?;
        Ok(verdicts)
    }

    fn is_continuous(&self, corners: [Point; 2]) -> bool {
        match &self.function {
            Function::Formula(formula) => formula.is_continuous(corners, self.time),
            Function::Closure(_) => false,
        }
    }
}
