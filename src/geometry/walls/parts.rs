//! Giving each label its own mesh of the walls around it.

use std::sync::atomic::Ordering::Relaxed;

use super::{WHAT, Walls, runs};
use crate::{
    Mesh, Result, Size,
    base::{
        buffer::Buffer,
        interrupt,
        memory::{collected, grow, zeroed},
        parallel,
    },
    geometry::arrays::{atomic, chunk_lengths, from_parts},
};

/// The triangles that are gathered at a time.
const RUN: usize = 1024;

/// The sides of triangles round each label. Side `2 t` is behind triangle `t`, and `2 t + 1` before it.
pub(super) struct Lists {
    /// One label after another.
    sides: Buffer<u32>,
    /// Where each label's end.
    ends: Vec<usize>,
    has_background: bool,
}

impl Lists {
    /// Without `background`, the list of that is empty.
    pub fn new(walls: &Walls, background: bool) -> Result<Self> {
        let labels = walls.labels.len();
        Size::new(2 * walls.sides.len() as u64, 0)?;
        let mut runs = runs(walls.sides.len(), labels)
            .into_iter()
            .map(|run| Ok((run, zeroed::<usize>(labels, WHAT)?)))
            .collect::<Result<Vec<_>>>()?;
        parallel::for_each(&mut runs, |_, (run, counts)| {
            interrupt::checkpoint();
            walls.sides[run.clone()].as_flattened().iter().for_each(|&it| counts[it as usize] += 1);
        });
        let mut ends = zeroed(labels, WHAT)?;
        let mut total = 0;
        for (label, end) in ends.iter_mut().enumerate().skip(usize::from(!background)) {
            for (_, places) in &mut runs {
                total += std::mem::replace(&mut places[label], total);
            }
            *end = total;
        }
        let mut sides = from_parts(chunk_lengths(total), |_, part| part.fill(0))?;
        let slots = atomic(&mut sides);
        parallel::for_each(&mut runs, |_, (run, places)| {
            interrupt::checkpoint();
            let labels = walls.sides[run.clone()].as_flattened();
            for (side, &label) in (2 * run.start as u32..).zip(labels) {
                if label != 0 || background {
                    slots[places[label as usize]].store(side, Relaxed);
                    places[label as usize] += 1;
                }
            }
        });
        Ok(Self { sides, ends, has_background: background })
    }

    /// In the order of the label's mesh.
    pub fn of(&self, label: usize) -> &[u32] {
        &self.sides[label.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[label]]
    }
}

/// A label's mesh while it is being made.
struct Part {
    label: usize,
    /// For each of its vertices, that of the walls.
    vertices: Vec<u32>,
    triangles: Buffer<[u32; 3]>,
}

impl Walls {
    /// The solid of each of the [`labels`](Self::labels), which is empty if the steps have left nothing
    /// of it. Its normals, if any, are those of its triangles.
    pub fn parts(&self, with_normals: bool) -> Result<Vec<(i128, Mesh)>> {
        let mut parts = self.meshes(&Lists::new(self, false)?)?;
        let mut outcomes = collected(parts.iter_mut().map(|(_, mesh)| (mesh, Ok(()))), WHAT)?;
        parallel::for_each(&mut outcomes, |_, (mesh, outcome)| {
            let made = std::mem::take(*mesh).with_new_normals(with_normals);
            *outcome = made.map(|made| **mesh = made);
        });
        outcomes.into_iter().try_for_each(|(_, outcome)| outcome)?;
        collected(parts.into_iter().map(|(label, mesh)| (self.labels[label], mesh)), WHAT)
    }

    /// Each with the place of its label.
    pub(super) fn meshes(&self, lists: &Lists) -> Result<Vec<(usize, Mesh)>> {
        let reserve = |sizes: Vec<Size>| {
            let triangles = lists.sides.len();
            let all = Size { vertices: triangles / 2, triangles };
            Size::reserve_all(&sizes, false).ok_or_else(|| all.out_of_memory(false))
        };
        let labels = (0..self.labels.len()).skip(usize::from(!lists.has_background));
        let size = |label| Size { vertices: 0, triangles: lists.of(label).len() };
        let rooms = reserve(labels.clone().map(size).collect())?;
        let part = |(label, room): (usize, Mesh)| Part {
            label,
            vertices: Vec::new(),
            triangles: room.triangles,
        };
        let mut parts = Vec::from_iter(labels.zip(rooms).map(part));

        let share = lists.sides.len().div_ceil(rayon::current_num_threads()).max(1 << 14);
        let thread_of =
            |part: &Part| (lists.ends[part.label] - part.triangles.capacity() / 2) / share;
        let shares = parts.chunk_by_mut(|a, b| thread_of(a) == thread_of(b));
        let mut shares = Vec::from_iter(shares.map(|parts| (parts, Ok(()))));
        parallel::for_each(&mut shares, |_, (parts, outcome)| {
            *outcome = self.gather_triangles(lists, parts);
        });
        shares.into_iter().try_for_each(|(_, outcome)| outcome)?;

        let size = |part: &Part| Size { vertices: part.vertices.len(), triangles: 0 };
        let mut meshes = reserve(parts.iter().map(size).collect())?;
        parallel::for_each(&mut meshes, |number, mesh| {
            interrupt::checkpoint();
            let vertices = &parts[number].vertices;
            for (slot, &vertex) in mesh.vertices.room().iter_mut().zip(vertices) {
                slot.write(self.mesh.vertices[vertex as usize]);
            }
            // SAFETY: it has room for so many, and each has been written.
            unsafe { mesh.vertices.set_len(vertices.len()) };
        });
        let whole =
            |(part, mesh): (Part, Mesh)| (part.label, Mesh { triangles: part.triangles, ..mesh });
        collected(parts.into_iter().zip(meshes).map(whole), WHAT)
    }

    /// Vertices are numbered as they come.
    fn gather_triangles(&self, lists: &Lists, parts: &mut [Part]) -> Result<()> {
        // One more than each vertex's number in the part, or 0.
        let mut numbers = zeroed::<u32>(self.mesh.vertices.len(), WHAT)?;
        let mut vertices = Vec::new();
        let mut triangles = [[0; 3]; RUN];
        for part in parts {
            vertices.clear();
            for run in lists.of(part.label).chunks(RUN) {
                interrupt::checkpoint();
                grow(&mut vertices, 3 * run.len(), WHAT)?;
                // In a loop of their own, the loads that miss the cache do not wait for each other.
                for (corners, &side) in triangles.iter_mut().zip(run) {
                    let [a, b, c] = self.mesh.triangles[side as usize / 2];
                    let swap = (b ^ c) * (side % 2);
                    *corners = [a, b ^ swap, c ^ swap];
                }
                for corner in triangles[..run.len()].as_flattened_mut() {
                    let number = &mut numbers[*corner as usize];
                    if *number == 0 {
                        vertices.push(*corner);
                        *number = vertices.len() as u32;
                    }
                    *corner = *number - 1;
                }
                part.triangles.append(&triangles[..run.len()]);
            }
            part.vertices = collected(vertices.iter().copied(), WHAT)?;
            vertices.iter().for_each(|&vertex| numbers[vertex as usize] = 0);
        }
        Ok(())
    }
}
