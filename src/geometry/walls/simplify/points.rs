//! Keeping each original vertex within a distance of each wall that it was on.

use crate::{
    Result,
    base::memory::{filled, grow},
    geometry::{
        arrays::map_chunks,
        editor::{Change, Editor},
        fans::Fans,
        tree::{Bounds, Tree},
        view::{Triangle, square_distance, wide},
        walls::{WHAT, shells::Shells},
    },
};

const END: u32 = u32::MAX;

/// Each point is in the list of a triangle that is near enough.
pub struct Points {
    square_limit: f64,
    /// Each with the next in its list.
    points: Vec<([f32; 3], u32)>,
    firsts: Vec<u32>,
    /// The new triangle of each point, by the change that was allowed last.
    moves: Vec<(u32, u32)>,
}

fn gap(triangle: &Triangle, point: [f32; 3]) -> f64 {
    square_distance(triangle.nearest_to(wide(point)), wide(point))
}

impl Points {
    /// `fans` has the triangles at each vertex of the `original`, which the editor's mesh is within
    /// `limit` of.
    pub fn new(original: &Shells, fans: &Fans<u32>, editor: &Editor, limit: f64) -> Result<Self> {
        let tree = Tree::new(editor.view())?;
        let nearest = |point: [f32; 3], sides: [u32; 2]| {
            let mut best = None;
            let mut reach = (limit as f32).min(Self::first_reach(editor));
            while best.is_none_or(|(gap, _)| gap > limit * limit) && reach.is_finite() {
                tree.near(&Bounds::at(point).widened(reach), &mut |[a, b, c], _| {
                    let own = editor.fan(a).find(|wedge| wedge.next == b && wedge.last == c);
                    let own = own.expect("it is in the editor").triangle;
                    if editor.sides[own as usize] == sides {
                        let found = (gap(&editor.triangle(own), point), own);
                        best = Some(best.filter(|best| *best < found).unwrap_or(found));
                    }
                });
                if f64::from(reach) > limit && best.is_some() {
                    break;
                }
                reach = (2.0 * reach).max(f32::MIN_POSITIVE);
            }
            best.map(|(_, triangle)| (point, triangle))
        };
        let lists = map_chunks(original.mesh.vertices.len(), |chunk| {
            let mut found = Vec::new();
            let mut walls = Vec::new();
            for vertex in chunk {
                walls.clear();
                walls.extend(fans.of(vertex as u32).iter().map(|&it| original.sides[it as usize]));
                walls.sort_unstable();
                walls.dedup();
                found.extend(
                    walls.iter().filter_map(|&it| nearest(original.mesh.vertices[vertex], it)),
                );
            }
            found
        });
        let firsts = filled(editor.triangle_bound() as usize, END, WHAT)?;
        let mut own = Self { square_limit: limit * limit, points: vec![], firsts, moves: vec![] };
        grow(&mut own.points, lists.iter().map(Vec::len).sum(), WHAT)?;
        for (point, triangle) in lists.into_iter().flatten() {
            let next =
                std::mem::replace(&mut own.firsts[triangle as usize], own.points.len() as u32);
            own.points.push((point, next));
        }
        Ok(own)
    }

    /// A search starts small, whatever the limit is.
    fn first_reach(editor: &Editor) -> f32 {
        editor.triangle(0).longest_side() as f32 / 4.0
    }

    /// Whether each point of the old triangles is near a new one of its wall.
    pub fn allow(&mut self, editor: &Editor, change: &Change) -> bool {
        self.moves.clear();
        for &old in &change.numbers {
            let mut number = self.firsts[old as usize];
            while number != END {
                let (point, next) = self.points[number as usize];
                let mut new =
                    change.new.iter().zip(change.parents.iter().map(|&it| change.numbers[it]));
                let is_near = |&(one, own): &(&Triangle, u32)| {
                    editor.sides[own as usize] == editor.sides[old as usize]
                        && gap(one, point) <= self.square_limit
                };
                let Some((_, triangle)) = new.find(is_near) else { return false };
                self.moves.push((number, triangle));
                number = next;
            }
        }
        true
    }

    /// Enters the collapse that was allowed last. Its new triangles have their parents' numbers.
    pub fn enter(&mut self, change: &Change) {
        change.numbers.iter().for_each(|&old| self.firsts[old as usize] = END);
        for &(number, triangle) in &self.moves {
            self.points[number as usize].1 =
                std::mem::replace(&mut self.firsts[triangle as usize], number);
        }
    }
}
