//! Giving each label its own mesh of the walls around it.

use super::{WHAT, Walls, runs};
use crate::{
    Mesh, Result, Size,
    base::{
        interrupt,
        memory::{collected, grow, zeroed},
        parallel,
        workers::Workers,
    },
};

/// An empty mesh with room for each size.
fn reserve(sizes: &[Size]) -> Result<Vec<Mesh>> {
    Size::reserve_all(sizes, false).ok_or_else(|| {
        let total = |count: fn(&Size) -> usize| sizes.iter().map(count).sum();
        let all = Size { vertices: total(|it| it.vertices), triangles: total(|it| it.triangles) };
        all.out_of_memory(false)
    })
}

impl Walls {
    /// The solid of each of the [`labels`](Self::labels), which is empty if the steps have left nothing
    /// of it. Its normals, if any, are those of its triangles.
    pub fn parts(&self, with_normals: bool) -> Result<Vec<(i128, Mesh)>> {
        let mut meshes = self.meshes(false)?;
        Workers::new(0, None).try_share(meshes.len(), meshes.iter_mut(), |mut meshes| {
            meshes.try_for_each(|mesh| {
                *mesh = std::mem::take(mesh).with_new_normals(with_normals)?;
                Ok(())
            })
        })?;
        collected(self.labels.iter().copied().zip(meshes).skip(1), WHAT)
    }

    /// The mesh of each place in `labels`, with its triangles in the order of the walls. Without
    /// `background`, the first is empty.
    pub(super) fn meshes(&self, background: bool) -> Result<Vec<Mesh>> {
        let mut meshes = self.sorted_triangles(background)?;
        let total: usize = meshes.iter().map(|mesh| mesh.triangles.len()).sum();
        let share = total.div_ceil(rayon::current_num_threads()).max(1 << 14);
        let mut end = 0;
        let with_thread = meshes.iter_mut().map(|mesh| {
            end += mesh.triangles.len();
            ((end - mesh.triangles.len() / 2) / share, mesh)
        });
        let mut with_thread = collected(with_thread, WHAT)?;
        let shares = Vec::from_iter(with_thread.chunk_by_mut(|a, b| a.0 == b.0));
        Workers::new(0, None).try_share(shares.len(), shares.into_iter(), |mut shares| {
            shares.try_for_each(|share| {
                self.add_vertices(&mut collected(share.iter_mut().map(|it| &mut *it.1), WHAT)?)
            })
        })?;
        Ok(meshes)
    }

    /// Meshes without vertices, whose triangles name those of the walls.
    fn sorted_triangles(&self, background: bool) -> Result<Vec<Mesh>> {
        let labels = self.labels.len();
        let runs = runs(self.sides.len(), labels);
        let counts = parallel::map(runs.len(), &|run| {
            interrupt::checkpoint();
            let mut counts = zeroed::<usize>(labels, WHAT)?;
            let sides = self.sides[runs[run].clone()].as_flattened();
            sides.iter().for_each(|&label| counts[label as usize] += 1);
            counts[0] *= usize::from(background);
            Ok(counts)
        });
        let counts = counts.into_iter().collect::<Result<Vec<_>>>()?;
        let size =
            |label: usize| Size { vertices: 0, triangles: counts.iter().map(|it| it[label]).sum() };
        let sizes = collected((0..labels).map(size), WHAT)?;
        let mut meshes = reserve(&sizes)?;

        let mut rooms = collected(meshes.iter_mut().map(|mesh| mesh.triangles.room()), WHAT)?;
        let mut tasks = Vec::new();
        for (run, counts) in runs.iter().zip(&counts) {
            let own = rooms.iter_mut().zip(counts).map(|(room, &count)| {
                room.split_off_mut(..count).expect("it was counted").iter_mut()
            });
            tasks.push((run.clone(), collected(own, WHAT)?));
        }
        parallel::for_each(&mut tasks, |_, (run, slots)| {
            interrupt::checkpoint();
            let triangles = self.mesh.triangles[run.clone()].iter().zip(&self.sides[run.clone()]);
            for (&[a, b, c], &[behind, before]) in triangles {
                for (label, corners) in [(behind, [a, b, c]), (before, [a, c, b])] {
                    if let Some(slot) = slots[label as usize].next() {
                        slot.write(corners);
                    }
                }
            }
        });
        for (mesh, size) in meshes.iter_mut().zip(sizes) {
            // SAFETY: the runs' slots cover so many, and each run has filled those that it counted.
            unsafe { mesh.triangles.set_len(size.triangles) };
        }
        Ok(meshes)
    }

    /// Gives each mesh the vertices that its triangles name, numbered as they come.
    fn add_vertices(&self, meshes: &mut [&mut Mesh]) -> Result<()> {
        // The vertices of one mesh after another, and for each vertex its last place there, plus 1.
        let mut vertices = Vec::new();
        let mut places = zeroed::<u32>(self.mesh.vertices.len(), WHAT)?;
        let mut sizes = Vec::new();
        grow(&mut sizes, meshes.len(), WHAT)?;
        grow(&mut vertices, meshes.iter().map(|mesh| mesh.triangles.len() * 9 / 16).sum(), WHAT)?;
        for mesh in &mut *meshes {
            Size::new((vertices.len() + 3 * mesh.triangles.len()) as u64, 0)?;
            let first = vertices.len() as u32;
            for run in mesh.triangles.as_flattened_mut().chunks_mut(1 << 12) {
                interrupt::checkpoint();
                grow(&mut vertices, run.len(), WHAT)?;
                for corner in run {
                    let place = &mut places[*corner as usize];
                    if *place <= first {
                        vertices.push(*corner);
                        *place = vertices.len() as u32;
                    }
                    *corner = *place - first - 1;
                }
            }
            sizes.push(Size { vertices: vertices.len() - first as usize, triangles: 0 });
        }
        let mut rest = &vertices[..];
        for ((mesh, room), size) in meshes.iter_mut().zip(reserve(&sizes)?).zip(&sizes) {
            interrupt::checkpoint();
            mesh.vertices = room.vertices;
            let own = rest.split_off(..size.vertices).expect("it was counted");
            for (slot, &vertex) in mesh.vertices.room().iter_mut().zip(own) {
                slot.write(self.mesh.vertices[vertex as usize]);
            }
            // SAFETY: it has room for so many, and each has been written.
            unsafe { mesh.vertices.set_len(size.vertices) };
        }
        Ok(())
    }
}
