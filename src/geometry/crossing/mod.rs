//! Triangles that cross: finding them, and keeping a change to a mesh from making any.
//!
//! Pairs that share a vertex are tested in the fan of that vertex, where one test usually clears them
//! all. The [tree](super::tree) finds the others.

mod corner;
mod exact;
mod guard;
mod hold_back;
mod nesting;

pub(crate) use exact::{cross, has_area};
pub(crate) use guard::Guard;
pub(crate) use hold_back::hold_back;
pub(crate) use nesting::{misplaced_components, newly_misplaced};

use super::{
    arrays::{Subset, map_chunks},
    fans::Fans,
    tree::{Bounds, Tree},
    view::{Point, Triangle, View},
};
use crate::{
    InstructionSet, Result,
    base::{
        interrupt,
        transform::{self, dot, minus},
    },
};

/// What no solid has.
#[derive(Clone, Copy)]
pub(crate) enum Defect {
    Crossing([[u32; 3]; 2]),
    NoArea([u32; 3]),
}

impl Defect {
    pub fn vertices(&self) -> &[u32] {
        match self {
            Self::Crossing(pair) => pair.as_flattened(),
            Self::NoArea(corners) => corners,
        }
    }
}

/// Reports each defect of a mesh, on any thread and in any order. A crossing is reported once.
pub(crate) fn find(
    view: View<'_>,
    tree: &Tree,
    fans: &Fans<[u32; 2]>,
    report: &(dyn Fn(Defect) + Sync),
) -> Result<()> {
    find_among(view, tree, fans, None, report)
}

/// Like [`find`]. With `suspects`, it may pass over a defect unless one triangle has only those corners.
pub(crate) fn find_among(
    view: View<'_>,
    tree: &Tree,
    fans: &Fans<[u32; 2]>,
    suspects: Option<&Subset>,
    report: &(dyn Fn(Defect) + Sync),
) -> Result<()> {
    let is_suspect = |vertex: u32| suspects.is_none_or(|suspects| suspects.has(vertex));
    map_chunks(view.vertices(), |chunk| {
        for vertex in chunk.map(|vertex| vertex as u32).filter(|&vertex| is_suspect(vertex)) {
            let fan = fans.of(vertex);
            if !fan.is_empty() && !lies_flat(&view, vertex, fan) {
                find_in_fan(&view, vertex, fan, report);
            }
        }
    });
    tree.pairs(InstructionSet::current()?, &|pairs| {
        for &pair @ [first, second] in pairs {
            if (is_suspect(first[0]) | is_suspect(second[0]))
                && exact::cross_apart(view.triangle(first).points, view.triangle(second).points)
            {
                report(Defect::Crossing(pair));
            }
        }
    });
    Ok(())
}

/// Reports the defects of one triangle, among those in a tree of `f32` positions.
fn find_at(view: &View<'_>, tree: &Tree, corners: [u32; 3], mut report: impl FnMut(Defect)) {
    let triangle = view.triangle(corners);
    if !has_area(&triangle) {
        return report(Defect::NoArea(corners));
    }
    tree.near(&Bounds::of_corners(view, corners), &mut |other, _| {
        if cross(&triangle, &view.triangle(other)) {
            report(Defect::Crossing([corners, other]));
        }
    });
}

/// Whether a fan is closed, and its shadow along its mean normal surely goes once round the vertex
/// without turning back. Then all its triangles have an area, and none cross.
#[inline(always)]
fn lies_flat(view: &View<'_>, vertex: u32, fan: &[[u32; 2]]) -> bool {
    /// Far above the relative error of the products.
    const SURE: f64 = 1e-10;
    let centre = view.point(vertex);
    let spoke = |to: u32| minus(view.point(to), centre);
    // Each neighbour of a closed fan comes once as `next` and once as `last`.
    let hash = |vertex: u32| {
        let mixed = (u64::from(vertex) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93)
    };
    let mut unmatched = 0u64;
    let mut normal = [0.0; 3];
    for &[next, last] in fan {
        unmatched = unmatched.wrapping_add(hash(next)).wrapping_sub(hash(last));
        let area = transform::cross(spoke(next), spoke(last));
        normal = [normal[0] + area[0], normal[1] + area[1], normal[2] + area[2]];
    }
    let [u, v] = axes_across(normal);
    let mut is_forward = true;
    let mut rounds = 0;
    for &[next, last] in fan {
        let [from, to] = [spoke(next), spoke(last)];
        let heights = [dot(from, v), dot(to, v)];
        let turn = dot(from, u) * heights[1] - heights[0] * dot(to, u);
        is_forward &= turn > SURE * (dot(from, from) + dot(to, to));
        rounds += u32::from((heights[0] < 0.0) & (heights[1] >= 0.0));
    }
    (unmatched == 0) & is_forward & (rounds == 1)
}

/// Two vectors of about unit length, counter-clockwise round a normal. NaN if that is zero.
#[inline(always)]
fn axes_across(normal: Point) -> [Point; 2] {
    let scale = 1.0 / (normal[0].abs() + normal[1].abs() + normal[2].abs());
    let normal @ [x, y, z] = [normal[0] * scale, normal[1] * scale, normal[2] * scale];
    let first = std::hint::select_unpredictable(x.abs() > z.abs(), [-y, x, 0.0], [0.0, -z, y]);
    [first, transform::cross(normal, first)]
}

#[inline(never)]
fn find_in_fan(view: &View<'_>, vertex: u32, fan: &[[u32; 2]], report: &(dyn Fn(Defect) + Sync)) {
    let triangle = |[next, last]: [u32; 2]| -> Triangle { view.triangle([vertex, next, last]) };
    for (n, &own) in fan.iter().enumerate() {
        interrupt::checkpoint();
        let first = triangle(own);
        if !has_area(&first) {
            report(Defect::NoArea(first.corners));
            continue;
        }
        // Two triangles at one edge are tested at its lower end.
        let shares_lower = |other: &&[u32; 2]| other.iter().any(|v| *v < vertex && own.contains(v));
        for &other in fan[..n].iter().filter(|other| !shares_lower(other)) {
            let second = triangle(other);
            if cross(&first, &second) {
                report(Defect::Crossing([first.corners, second.corners]));
            }
        }
    }
}
