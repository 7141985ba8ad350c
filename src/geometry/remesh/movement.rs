//! Moving all the vertices at once, on all threads.

use super::{Remesher, Role, Vertex, WHAT, edits::GOOD_SINE};
use crate::{
    Result,
    base::{
        memory::{collected, filled},
        transform::{dot, minus},
    },
    geometry::{
        arrays::from_fn,
        components::Components,
        crossing::hold_back,
        fans::Fans,
        view::{Point, Triangle, View, along, length, narrow, square_distance, unit, wide},
    },
};

/// A component that is within this share of its volume keeps its vertices on the original surface.
const VOLUME_ERROR: f64 = 0.004;
/// To restore the volume, a vertex leaves that surface by at most this share of its shortest edge.
pub const FURTHEST: f64 = 0.35;

fn area_around(view: &View<'_>, vertex: u32, fan: &[[u32; 2]]) -> Point {
    let area = |&[next, last]: &[u32; 2]| view.triangle([vertex, next, last]).area();
    fan.iter().map(area).fold([0.0; 3], |sum, area| along(sum, area, 1.0))
}

impl Remesher<'_> {
    /// Slides each vertex over the original surface, towards the mean of its neighbours.
    pub(super) fn relax(&mut self) -> Result<()> {
        let view = self.editor.view();
        let fans = Fans::of_view(view)?;
        let moves = from_fn(view.vertices(), |number| {
            let stays = (self.editor.positions[number], self.vertices[number].home);
            self.relaxed(&view, number as u32, fans.of(number as u32)).unwrap_or(stays)
        })?;
        self.vertices.iter_mut().zip(moves.iter()).for_each(|(vertex, to)| vertex.home = to.1);
        self.move_to(collected(moves.iter().map(|to| to.0), WHAT)?, &fans)
    }

    fn move_to(&mut self, mut positions: Vec<[f32; 3]>, fans: &Fans<[u32; 2]>) -> Result<()> {
        hold_back(&self.editor.positions, &mut positions, self.editor.view().triangles, fans)?;
        self.editor.positions = positions;
        Ok(())
    }

    /// The new position and home of a vertex, if it has any that spoils none of its triangles.
    fn relaxed(
        &self,
        view: &View<'_>,
        number: u32,
        fan: &[[u32; 2]],
    ) -> Option<([f32; 3], [u32; 3])> {
        let vertex @ Vertex { role: Role::Free | Role::OnLine, .. } =
            self.vertices[number as usize]
        else {
            return None;
        };
        let point = view.point(number);
        let pulls = |&other: &u32| vertex.role == Role::Free || self.is_line(number, other);
        let (sum, count) = (fan.as_flattened().iter().copied().filter(pulls))
            .fold(([0.0; 3], 0.0), |(sum, count), other| {
                (along(sum, minus(view.point(other), point), 1.0), count + 1.0)
            });
        // Where walls meet there is no one normal.
        let is_junction = vertex.role == Role::OnLine && self.editor.has_walls();
        let normal = if is_junction { [0.0; 3] } else { unit(area_around(view, number, fan)) };
        let step = along([0.0; 3], sum, 1.0 / f64::max(count, 1.0));
        let step = along(step, normal, -dot(step, normal));

        let triangles = |at: Point| {
            let place = move |corner: u32| if corner == number { at } else { view.point(corner) };
            fan.iter().map(move |&[next, last]| Triangle::new([number, next, last], place))
        };
        let least_sine = |at: Point| triangles(at).map(|one| one.least_sine()).fold(1.0, f64::min);
        let least = least_sine(point).min(GOOD_SINE);
        let stays_upright = |(old, new): (Triangle, Triangle)| {
            dot(old.area(), new.area()) > 0.0 || dot(new.area(), normal) > 0.0
        };
        [0.8, 0.3, 0.0].into_iter().find_map(|share| {
            let found = self.original.project(vertex, along(point, step, share), normal)?;
            let at = wide(narrow(found.point));
            let is_sound = least_sine(at) >= least * if share == 0.0 { 0.8 } else { 1.0 }
                && triangles(point).zip(triangles(at)).all(stays_upright);
            is_sound.then_some((narrow(at), found.triangle.corners))
        })
    }

    /// Triangles with their corners on a curved surface cut some of it off. This moves the vertices
    /// along their normals to make up for that, the further the more the surface curves there.
    pub(super) fn restore_volume(&mut self) -> Result<()> {
        let original = Components::of(self.original.view)?;
        let targets = original.measure(self.original.view)?;
        let view = self.editor.view();
        let fans = Fans::of_view(view)?;
        let found = Components::of(view)?;
        // A vertex may have found its home on another component, so the vertices of each one vote.
        let mut votes = filled(found.count(), (0, 0u32), WHAT)?;
        for (vertex, &component) in self.vertices.iter().zip(found.numbers.iter()) {
            let (leader, lead) = &mut votes[component as usize];
            let own = original.numbers[vertex.home[0] as usize];
            *leader = if *lead == 0 { own } else { *leader };
            *lead = if *leader == own { *lead + 1 } else { *lead - 1 };
        }
        let target = |component: usize| targets[votes[component].0 as usize];

        // For each vertex: its normal, the mean gap under its triangles, and how far it may go.
        let freedoms = from_fn(view.vertices(), |number| {
            let vertex = self.vertices[number];
            let fan = fans.of(number as u32);
            if vertex.role != Role::Free {
                return ([0.0; 3], 0.0, 0.0);
            }
            let gap = |&[next, last]: &[u32; 2]| {
                let centre = view.triangle([number as u32, next, last]).centre();
                self.original.nearest(vertex, centre).square_distance.sqrt()
            };
            let spoke = |&[next, _]: &[u32; 2]| {
                square_distance(view.point(number as u32), view.point(next))
            };
            let furthest = FURTHEST * fan.iter().map(spoke).fold(f64::INFINITY, f64::min).sqrt();
            (
                area_around(&view, number as u32, fan),
                fan.iter().map(gap).sum::<f64>() / fan.len() as f64,
                furthest,
            )
        })?;
        let mut rates = filled(found.count(), 0.0, WHAT)?;
        for (&(area, gap, _), &component) in freedoms.iter().zip(found.numbers.iter()) {
            rates[component as usize] += gap * length(area) / 6.0;
        }

        let start = collected(self.editor.positions.iter().copied(), WHAT)?;
        let mut factors = filled(found.count(), 0.0, WHAT)?;
        for _ in 0..6 {
            let mut is_done = true;
            for (number, now) in found.measure(self.editor.view())?.iter().enumerate() {
                let lack = target(number).volume - now.volume;
                let allowed = VOLUME_ERROR * target(number).volume.abs();
                if !now.is_open && lack.abs() > allowed && rates[number] > 0.0 {
                    // The rate rises as a small component swells, so no step is large.
                    let step = (lack - 0.5 * allowed.copysign(lack)) / rates[number];
                    factors[number] += step.clamp(-1.0, 1.0);
                    is_done = false;
                }
            }
            if is_done {
                break;
            }
            let moved = (0..start.len()).map(|number| {
                let (area, gap, furthest) = freedoms[number];
                let distance = factors[found.numbers[number] as usize] * gap;
                narrow(along(wide(start[number]), unit(area), distance.clamp(-furthest, furthest)))
            });
            self.move_to(collected(moved, WHAT)?, &fans)?;
        }
        Ok(())
    }
}
