//! Splitting, collapsing and flipping edges, each only if the surface stays sound.

use std::collections::BinaryHeap;

use super::{Edge, Remesher, Role, Vertex, WHAT, edge};
use crate::{
    Result,
    base::{
        interrupt,
        memory::{collected, grow},
        transform::dot,
    },
    geometry::{
        components::Components,
        crossing::Guard,
        editor::Change,
        tree::Tree,
        view::{Point, Triangle, along, length, midpoint, narrow, square_distance, unit},
        walls::Ledger,
    },
};

/// An edge is split above this share of the length, and collapsed below that one.
const LONG: f64 = 4.0 / 3.0;
const SHORT: f64 = 4.0 / 5.0;
/// The sine of the least angle that needs no mending: 32°.
pub const GOOD_SINE: f64 = 0.53;
/// In one round, a closed component keeps this share of its volume, and so never turns inside out.
const LEAST_VOLUME: f64 = 0.3;
/// In all the rounds, a shell of shared walls keeps this share, which can be made up for.
const LEAST_SHELL: f64 = 0.7;

/// One round of edits.
pub struct Edits<'r, 'a> {
    mesh: &'r mut Remesher<'a>,
    length: f64,
    guard: Guard,
    change: Change,
    /// The component of each vertex.
    components: Vec<u32>,
    /// Six times the volume that each may still lose, with the sign of its own. Infinite if it is open.
    spare_volumes: Vec<f64>,
    /// Takes their place for shared walls.
    ledger: Option<Ledger<'a>>,
}

pub fn least_sine(triangles: &[Triangle]) -> f64 {
    triangles.iter().map(Triangle::least_sine).fold(1.0, f64::min)
}

fn mean_normal(triangles: &[Triangle]) -> Point {
    unit(triangles.iter().fold([0.0; 3], |sum, one| along(sum, one.area(), 1.0)))
}

impl<'r, 'a> Edits<'r, 'a> {
    pub fn new(mesh: &'r mut Remesher<'a>, length: f64) -> Result<Self> {
        let view = mesh.editor.view();
        let found = Components::of(view)?;
        let measures = found.measure(view)?;
        let spare_volumes = measures.iter().map(|component| match component.is_open {
            true => f64::INFINITY,
            false => 6.0 * (1.0 - LEAST_VOLUME) * component.volume,
        });
        let ledger = |census| Ledger::new(&mesh.editor, census, LEAST_SHELL, f64::INFINITY);
        Ok(Self {
            length,
            ledger: mesh.census.map(ledger).transpose()?,
            guard: Guard::new(Tree::new(view)?),
            change: Change::default(),
            components: collected(found.numbers.iter().copied(), WHAT)?,
            spare_volumes: collected(spare_volumes, WHAT)?,
            mesh,
        })
    }

    pub fn even_out(mut self) -> Result<()> {
        self.split_long_edges()?;
        // The shortest go first, in a few sweeps.
        for share in [0.1, 0.5, 1.0] {
            let limit = (share * SHORT * self.length).powi(2);
            self.for_each_edge(|edits, ends| match edits.square_length(ends) < limit {
                true => edits.collapse(ends, &|_| true),
                false => Ok(false),
            })?;
        }
        self.for_each_edge(Self::flip_if_better)
    }

    /// Flips or collapses an edge of each triangle with a small angle, where that widens the least.
    pub fn mend_angles(mut self) -> Result<()> {
        let is_better = |change: &Change| least_sine(&change.new) > least_sine(&change.old) + 1e-3;
        for _ in 0..3 {
            for triangle in 0..self.mesh.editor.triangle_bound() {
                interrupt::checkpoint_at(triangle as usize);
                let is_bad = |_: &_| self.mesh.editor.triangle(triangle).least_sine() < GOOD_SINE;
                let Some([a, b, c]) = self.mesh.editor.corners(triangle).filter(is_bad) else {
                    continue;
                };
                let mut sides = [[a, b], [b, c], [c, a]];
                sides.sort_by(|&p, &q| self.square_length(p).total_cmp(&self.square_length(q)));
                let _is_mended = self.flip(sides[2], &is_better)?
                    || self.flip(sides[1], &is_better)?
                    || self.collapse(sides[0], &is_better)?
                    || self.split(sides[2], &is_better)?
                    || self.split(sides[1], &is_better)?;
            }
        }
        Ok(())
    }

    fn square_length(&self, [a, b]: [u32; 2]) -> f64 {
        square_distance(self.mesh.editor.point(a), self.mesh.editor.point(b))
    }

    /// Tries an edit on the sides of each triangle, until one is made. An inner edge comes once.
    fn for_each_edge(
        &mut self,
        mut edit: impl FnMut(&mut Self, [u32; 2]) -> Result<bool>,
    ) -> Result<()> {
        for triangle in 0..self.mesh.editor.triangle_bound() {
            interrupt::checkpoint_at(16 * triangle as usize);
            let Some([a, b, c]) = self.mesh.editor.corners(triangle) else { continue };
            for [from, to] in [[a, b], [b, c], [c, a]] {
                if (from < to || self.mesh.is_line(from, to)) && edit(self, [from, to])? {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Makes the planned change, unless it would spoil a solid.
    fn commit(&mut self) -> Result<bool> {
        let Self { mesh, guard, change, ledger, .. } = self;
        let component = self.components[change.old[0].corners[0] as usize];
        let spare = &mut self.spare_volumes[component as usize];
        let left = *spare + change.growth();
        let keeps_volume = match ledger {
            Some(ledger) => ledger.allows(&mesh.editor, change),
            None => left * *spare >= 0.0,
        };
        if !keeps_volume || !guard.allows(&change.old, &change.new, &|at| mesh.editor.point(at)) {
            return Ok(false);
        }
        *spare = left;
        ledger.iter_mut().for_each(Ledger::enter);
        guard.replace(&change.old, &change.new)?;
        mesh.editor.apply(change).map(|()| true)
    }

    /// The longest goes first, which keeps the angles from shrinking.
    fn split_long_edges(&mut self) -> Result<()> {
        let limit = (LONG * self.length).powi(2);
        let mut long = Vec::new();
        // The bits of a positive number rise with it.
        self.for_each_edge(|edits, [a, b]| {
            let square = edits.square_length([a, b]);
            if square > limit {
                grow(&mut long, 1, WHAT)?;
                long.push((square.to_bits(), edge(a, b)));
            }
            Ok(false)
        })?;
        long.sort_unstable();
        long.dedup();
        let mut long: BinaryHeap<(u64, Edge)> = long.into();
        let mut unbalanced = 0;
        while let Some((square, ends)) = long.pop() {
            interrupt::checkpoint();
            // Beside a longer edge that cannot be split, splitting would never end.
            let most = 1.3 * f64::from_bits(square).sqrt();
            let is_longest =
                |change: &Change| change.old.iter().all(|one| one.longest_side() < most);
            if !self.split(ends, &is_longest)? {
                continue;
            }
            let middle = self.mesh.editor.positions.len() as u32 - 1;
            let mut others = Vec::from_iter(self.change.old.iter().flat_map(|one| one.corners));
            others.sort_unstable();
            others.dedup();
            let edges =
                others.into_iter().map(|other| (self.square_length([other, middle]), other));
            long.extend(
                edges
                    .filter(|it| it.0 > limit)
                    .map(|(square, to)| (square.to_bits(), [to, middle])),
            );
            // A tree that has grown by many insertions is slow to search.
            unbalanced += 2;
            if 2 * unbalanced > self.mesh.editor.triangle_bound() {
                self.guard = Guard::new(Tree::new(self.mesh.editor.view())?);
                unbalanced = 0;
            }
        }
        Ok(())
    }

    fn split(
        &mut self,
        ends @ [a, b]: [u32; 2],
        is_wanted: &dyn Fn(&Change) -> bool,
    ) -> Result<bool> {
        let editor = &self.mesh.editor;
        let is_line = self.mesh.is_line(a, b);
        let is_border = || editor.wedge(a, b).is_none() || editor.wedge(b, a).is_none();
        if is_line && self.mesh.keeps_border && is_border() {
            return Ok(false);
        }
        let middle = editor.positions.len() as u32;
        editor.plan_split(
            ends,
            narrow(midpoint(editor.point(a), editor.point(b))),
            &mut self.change,
        );
        let role = match self.change.old.len() {
            0 => return Ok(false),
            _ if editor.has_walls() && ends.map(|end| self.mesh.role(end)) == [Role::Locked; 2] => {
                Role::Locked
            }
            3.. if editor.has_walls() => Role::OnLine,
            1 | 2 if !is_line => Role::Free,
            1 => Role::OnLine,
            2 if !is_border() => Role::OnLine,
            _ => Role::Locked,
        };
        if !(is_wanted(&self.change) && self.commit()?) {
            return Ok(false);
        }
        grow(&mut self.mesh.vertices, 1, WHAT)?;
        grow(&mut self.components, 1, WHAT)?;
        self.mesh.vertices.push(Vertex { role, ..self.mesh.vertices[a as usize] });
        self.components.push(self.components[a as usize]);
        if self.mesh.lines.remove(&edge(a, b)) {
            self.mesh.lines.extend([edge(a, middle), edge(b, middle)]);
        }
        Ok(true)
    }

    /// The end that is more free goes into the other. Ends that are alike meet half way.
    fn collapse(&mut self, [a, b]: [u32; 2], is_wanted: &dyn Fn(&Change) -> bool) -> Result<bool> {
        let mesh = &*self.mesh;
        let editor = &mesh.editor;
        let ends @ [from, to] = if mesh.role(a) > mesh.role(b) { [b, a] } else { [a, b] };
        let mut beyond = None;
        match [mesh.role(from), mesh.role(to)] {
            [_, Role::Locked] | [Role::Fixed, _] => return Ok(false),
            [Role::OnLine, _] => {
                let mut neighbours = editor.fan(from).flat_map(|wedge| [wedge.next, wedge.last]);
                beyond = neighbours.find(|&other| other != to && mesh.is_line(from, other));
                if !mesh.is_line(from, to) || beyond.is_none_or(|beyond| mesh.is_line(beyond, to)) {
                    return Ok(false);
                }
            }
            _ => {}
        }
        let gains_chord =
            |other: u32| other != to && self.is_kept(other) && !editor.has_edge(to, other);
        if self.is_kept(to) && editor.fan(from).any(|wedge| gains_chord(wedge.next)) {
            return Ok(false);
        }

        let are_alike = mesh.role(from) == mesh.role(to);
        let mut vertex = mesh.vertices[to as usize];
        let mut point = editor.point(to);
        if are_alike {
            point = midpoint(editor.point(from), point);
        }
        let limit = (LONG * self.length).powi(2);
        let is_far = |other: u32| square_distance(editor.point(other), point) > limit;
        let has_far =
            |end: u32| editor.fan(end).any(|wedge| is_far(wedge.next) || is_far(wedge.last));
        if has_far(from) || are_alike && has_far(to) {
            return Ok(false);
        }
        if are_alike {
            let areas = editor
                .fan(from)
                .chain(editor.fan(to))
                .map(|it| editor.triangle(it.triangle).area());
            let normal = areas.fold([0.0; 3], |sum, area| along(sum, area, 1.0));
            if let Some(found) = mesh.original.project(vertex, point, normal) {
                point = found.point;
                vertex.home = found.triangle.corners;
            }
        }
        if !editor.plan_collapse(ends, narrow(point), &mut self.change) {
            return Ok(false);
        }
        let Change { old, new, parents, .. } = &self.change;
        let normal = mean_normal(old);
        // The normal of a sliver says little, so that of all the triangles may stand in.
        let is_upright = |(new, &parent): (&Triangle, &usize)| {
            let own = unit(new.area());
            dot(own, unit(old[parent].area())) > 0.3 || dot(own, normal) > 0.7
        };
        if !(new.iter().zip(parents).all(is_upright) && is_wanted(&self.change) && self.commit()?) {
            return Ok(false);
        }
        self.mesh.vertices[to as usize] = vertex;
        if let Some(beyond) = beyond {
            self.mesh.lines.remove(&edge(from, to));
            self.mesh.lines.remove(&edge(from, beyond));
            self.mesh.lines.insert(edge(to, beyond));
        }
        Ok(true)
    }

    /// Whether a vertex is on a border that must stay. No new edge may join two of those, since the mesh
    /// beyond the border might make it too.
    fn is_kept(&self, vertex: u32) -> bool {
        self.mesh.keeps_border
            && self.mesh.role(vertex) >= Role::Fixed
            && self.mesh.editor.is_on_border(vertex)
    }

    /// Flips an edge if that brings the valences nearer to six, or widens an angle that is very small.
    fn flip_if_better(&mut self, ends @ [a, b]: [u32; 2]) -> Result<bool> {
        let editor = &self.mesh.editor;
        let Some((left, right)) = editor.wedge(a, b).zip(editor.wedge(b, a)) else {
            return Ok(false);
        };
        let excess = |vertex: u32| {
            let is_on_border = self.mesh.role(vertex) != Role::Free && editor.is_on_border(vertex);
            editor.fan(vertex).count() as i64 - if is_on_border { 3 } else { 6 }
        };
        // This is half of what the sum of the squares of the excesses falls by.
        let gain = excess(a) + excess(b) - excess(left.last) - excess(right.last) - 2;
        let before = least_sine(&[editor.triangle(left.triangle), editor.triangle(right.triangle)]);
        let least = match gain {
            1.. => before.min(0.4),
            _ if before < 0.3 => 1.2 * before,
            _ => return Ok(false),
        };
        self.flip(ends, &|change| least_sine(&change.new) > least)
    }

    fn flip(
        &mut self,
        ends @ [a, b]: [u32; 2],
        is_wanted: &dyn Fn(&Change) -> bool,
    ) -> Result<bool> {
        if self.mesh.is_line(a, b) {
            return Ok(false);
        }
        let Some([c, d]) = self.mesh.editor.plan_flip(ends, &mut self.change) else {
            return Ok(false);
        };
        let is_locked =
            [a, b, c, d].into_iter().any(|vertex| self.mesh.role(vertex) == Role::Locked);
        let Change { old, new, .. } = &self.change;
        // The fold between the triangles may grow only a little.
        let fold = |pair: &[Triangle]| dot(unit(pair[0].area()), unit(pair[1].area()));
        let is_smooth = fold(new) > (fold(old) - 0.2).clamp(0.0, 0.7)
            && new.iter().all(|one| dot(one.area(), mean_normal(old)) > 0.3 * length(one.area()));
        let is_chord = self.is_kept(c) && self.is_kept(d);
        Ok(!is_locked && !is_chord && is_smooth && is_wanted(&self.change) && self.commit()?)
    }
}
