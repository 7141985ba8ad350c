//! Collapsing edges of the walls one at a time, each tested first.
//!
//! A vertex within a wall may go into any neighbour, and one on a line only along that line. A corner
//! stays. Each round sorts the edges by their quadric error, and collapses the cheapest that are apart.

use std::collections::HashMap;

use super::{Goal, points::Points, triangle_counts};
use crate::{
    Activity, Result,
    base::{
        interrupt,
        memory::{collected, filled, grow_map},
        progress::Meter,
        transform::{dot, minus},
    },
    geometry::{
        arrays::{from_fn, map_chunks},
        crossing::Guard,
        editor::{Change, Editor},
        remesh::median_edge,
        simplify::Quadric,
        tree::Tree,
        vector::Vector,
        view::{Point, Triangle, along, narrow, unit},
        walls::{
            Ledger, Stratum, WHAT,
            shells::{Census, LEAST_VOLUME, Shells, VOLUME_ERROR},
        },
    },
};

/// A round removes at most one vertex in so many.
const ROUND: usize = 10;
/// The sine of an angle that makes a sliver, whose normal says little.
const SLIVER: f64 = 0.03;

/// The first end goes into the second.
#[derive(Clone, Copy)]
struct Candidate {
    cost: f32,
    ends: [u32; 2],
    position: [f32; 3],
}

pub struct Collapser<'a> {
    editor: Editor,
    census: &'a Census,
    /// A vertex that is gone or must stay counts as a pinch.
    strata: Vec<Stratum>,
    /// Each about its own vertex.
    quadrics: Vec<Quadric>,
    /// Brings an edge to a length of about 1.
    scale: f32,
    /// The triangles of each label, and their sum.
    counts: Vec<usize>,
    total: usize,
    /// The last round in which each edge was refused, and in which the triangles at each vertex changed.
    refused: HashMap<[u32; 2], u32>,
    changed: Vec<u32>,
    round: u32,
    guard: Guard,
    ledger: Ledger<'a>,
    points: Option<Points>,
    change: Change,
}

impl<'a> Collapser<'a> {
    pub fn new(
        editor: Editor,
        census: &'a Census,
        is_fixed: &[bool],
        points: Option<Points>,
    ) -> Result<Self> {
        let scale = 1.0 / median_edge(editor.view()).unwrap_or(1.0);
        let strata = from_fn(is_fixed.len(), |vertex| match is_fixed[vertex] {
            true => Stratum::Pinch,
            false => stratum(&editor, vertex as u32),
        })?;
        let quadrics = from_fn(is_fixed.len(), |vertex| {
            editor.fan(vertex as u32).fold(Quadric::default(), |sum, wedge| {
                let area = along([0.0; 3], editor.triangle(wedge.triangle).area(), scale * scale);
                let area = Vector::from(narrow(area));
                sum.plus(&Quadric::of_plane(area, 1.0 / area.square().sqrt()))
            })
        })?;
        let counts = triangle_counts(&editor.sides, census)?;
        Ok(Self {
            census,
            strata: collected(strata.iter().copied(), WHAT)?,
            quadrics: collected(quadrics.iter().copied(), WHAT)?,
            scale: scale as f32,
            total: counts.iter().sum(),
            counts,
            refused: HashMap::new(),
            changed: filled(is_fixed.len(), 0, WHAT)?,
            round: 0,
            guard: Guard::new(Tree::new(editor.view())?),
            ledger: Ledger::new(&editor, census, 2.0 * LEAST_VOLUME, 0.99 * VOLUME_ERROR)?,
            points,
            change: Change::default(),
            editor,
        })
    }

    /// Goes on until the goal is reached, or a round can do next to nothing.
    pub fn reach(mut self, goal: &Goal) -> Result<Shells> {
        let meter = Meter::start(Activity::Simplifying, self.total.saturating_sub(goal.total));
        let mut left = self.strata.len();
        loop {
            self.round += 1;
            let lists = map_chunks(self.strata.len(), |chunk| {
                let wanted =
                    chunk.map(|vertex| vertex as u32).filter(|&it| self.is_wanted(it, goal));
                Vec::from_iter(wanted.flat_map(|vertex| self.candidates(vertex)))
            });
            let mut candidates = lists.concat();
            candidates.sort_unstable_by_key(|candidate| (candidate.cost.to_bits(), candidate.ends));
            let mut is_touched = filled(self.strata.len(), false, WHAT)?;
            let mut removed = 0;
            let before = self.total;
            for (number, &candidate) in candidates.iter().enumerate() {
                interrupt::checkpoint_at(64 * number);
                let ends = candidate.ends.map(|end| end as usize);
                if removed > left / ROUND {
                    break;
                }
                if ends.iter().any(|&end| is_touched[end])
                    || !self.is_wanted(candidate.ends[0], goal)
                {
                    continue;
                }
                if self.collapse(candidate)? {
                    ends.into_iter().for_each(|end| is_touched[end] = true);
                    removed += 1;
                } else {
                    grow_map(&mut self.refused, WHAT)?;
                    self.refused.insert(candidate.ends, self.round);
                }
            }
            meter.advance(before - self.total);
            left -= removed;
            let is_near = self.total.saturating_sub(goal.total) < left / 100;
            if removed == 0 || removed < left / 500 && !is_near {
                return Shells::of_editor(self.editor);
            }
        }
    }

    /// Whether a vertex is in a label that has too many triangles.
    fn is_wanted(&self, vertex: u32, goal: &Goal) -> bool {
        let is_large =
            |&shell: &u32| self.counts[self.census.labels[shell as usize] as usize] > goal.each;
        let mut walls = self.editor.fan(vertex).map(|it| self.editor.sides[it.triangle as usize]);
        self.total > goal.total || walls.any(|sides| sides.iter().any(is_large))
    }

    /// An edge between vertices of one kind comes once.
    fn candidates(&self, from: u32) -> Vec<Candidate> {
        let own = self.strata[from as usize];
        let others = match own {
            Stratum::Wall => self.editor.fan(from).map(|wedge| wedge.next).collect(),
            Stratum::Line(ends) => ends.to_vec(),
            Stratum::Corner | Stratum::Pinch => Vec::new(),
        };
        let candidate = |to: u32| {
            let are_alike = match (own, self.strata[to as usize]) {
                (_, Stratum::Pinch) => return None,
                (Stratum::Wall, Stratum::Wall) | (Stratum::Line(_), Stratum::Line(_)) => true,
                _ => false,
            };
            let changed = self.changed[from as usize].max(self.changed[to as usize]);
            if are_alike && from > to
                || self.refused.get(&[from, to]).is_some_and(|&it| it > changed)
            {
                return None;
            }
            let end = Vector::from(self.editor.positions[to as usize]);
            let quadric = self.quadric([from, to], end.into());
            let middle =
                (Vector::from(self.editor.positions[from as usize]) - end) * (0.5 * self.scale);
            let offset = if are_alike { quadric.best(middle) } else { Vector::default() };
            // On a plane, short edges go first.
            let cost = quadric.error(offset) + 1e-4 * quadric.weight() * middle.square();
            let position = (end + offset * (1.0 / self.scale)).into();
            cost.is_finite().then_some(Candidate { cost, ends: [from, to], position })
        };
        others.into_iter().filter_map(candidate).collect()
    }

    /// That of both ends, about a position.
    fn quadric(&self, ends: [u32; 2], position: [f32; 3]) -> Quadric {
        let [first, second] = ends.map(|end| {
            let offset = Vector::from(position) - self.editor.positions[end as usize].into();
            self.quadrics[end as usize].about(offset * self.scale)
        });
        first.plus(&second)
    }

    fn collapse(
        &mut self,
        Candidate { ends: ends @ [from, to], position, .. }: Candidate,
    ) -> Result<bool> {
        if let Stratum::Line(neighbours) = self.strata[from as usize] {
            let beyond = neighbours[usize::from(neighbours[0] == to)];
            // A line of three edges stays a loop.
            let at_edge = self.editor.fan(to).filter(|it| it.next == beyond || it.last == beyond);
            if !neighbours.contains(&to) || at_edge.count() > 2 {
                return Ok(false);
            }
        }
        if !self.editor.plan_collapse(ends, position, &mut self.change) {
            return Ok(false);
        }
        let kept = (self.strata[to as usize] == Stratum::Wall).then(|| self.keeping_volume(to));
        let end = self.editor.positions[to as usize];
        let positions = [kept.flatten(), Some(position), (position != end).then_some(end)];
        for position in positions.into_iter().flatten() {
            if self.editor.plan_collapse(ends, position, &mut self.change) && self.is_sound() {
                return self.commit(ends, position).map(|()| true);
            }
        }
        Ok(false)
    }

    /// The planned position of a vertex, moved along its normal so that no volume changes.
    fn keeping_volume(&self, vertex: u32) -> Option<[f32; 3]> {
        let around = self.change.new.iter().filter(|one| one.corners[0] == vertex);
        let planned: Point = around.clone().next()?.points[0];
        let area = around.fold([0.0; 3], |sum, one| along(sum, one.area(), 1.0));
        let position = along(planned, area, -self.change.growth() / dot(area, area));
        let step = minus(position, planned);
        let reach = self.change.old.iter().map(Triangle::longest_side).fold(0.0, f64::max);
        (dot(step, step) < reach * reach).then_some(narrow(position))
    }

    fn is_sound(&mut self) -> bool {
        let Self { editor, change, guard, ledger, points, .. } = self;
        let is_upright = |(new, &parent): (&Triangle, &usize)| {
            let old = &change.old[parent];
            let was_sliver = old.least_sine() < SLIVER;
            was_sliver
                || new.least_sine() >= SLIVER && dot(unit(new.area()), unit(old.area())) > 0.2
        };
        change.new.iter().zip(&change.parents).all(is_upright)
            && ledger.allows(editor, change)
            && points.as_mut().is_none_or(|points| points.allow(editor, change))
            && guard.allows(&change.old, &change.new, &|vertex| editor.point(vertex))
    }

    fn commit(&mut self, ends @ [from, to]: [u32; 2], position: [f32; 3]) -> Result<()> {
        self.quadrics[to as usize] = self.quadric(ends, position);
        for (place, &number) in self.change.numbers.iter().enumerate() {
            let is_gone = !self.change.parents.contains(&place);
            let labels =
                self.editor.sides[number as usize].map(|it| self.census.labels[it as usize]);
            for label in labels.into_iter().filter(|&label| is_gone && label != 0) {
                self.counts[label as usize] -= 1;
                self.total -= 1;
            }
        }
        for corner in self.change.old.iter().flat_map(|one| one.corners) {
            self.changed[corner as usize] = self.round;
        }
        self.ledger.enter();
        self.points.iter_mut().for_each(|points| points.enter(&self.change));
        self.guard.replace(&self.change.old, &self.change.new)?;
        self.editor.apply(&self.change)?;
        if let Stratum::Line(neighbours) = self.strata[from as usize] {
            for (own, other) in [(0, 1), (1, 0)] {
                if let Stratum::Line(ends) = &mut self.strata[neighbours[own] as usize] {
                    ends.iter_mut()
                        .filter(|end| **end == from)
                        .for_each(|end| *end = neighbours[other]);
                }
            }
        }
        self.strata[from as usize] = Stratum::Pinch;
        Ok(())
    }
}

fn stratum(editor: &Editor, vertex: u32) -> Stratum {
    Stratum::of(&Vec::from_iter(editor.fan(vertex).map(|wedge| [wedge.next, wedge.last])))
}
