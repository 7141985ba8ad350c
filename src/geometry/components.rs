//! Which vertices hang together.

use crate::{Mesh, Result, base::memory::reserve};

/// The groups of triangles that are joined through shared vertices.
pub(super) struct Components {
    pub count: usize,
    pub used_vertices: usize,
    /// For each vertex, a lower one in its group; or itself.
    parents: Vec<u32>,
}

impl Components {
    pub fn of(mesh: &Mesh) -> Result<Self> {
        const WHAT: &str = "finding the mesh's components";
        let len = mesh.vertices.len();
        let mut parents = reserve(len, WHAT)?;
        parents.extend((0..=u32::MAX).take(len));
        let mut used = reserve(len, WHAT)?;
        used.resize(len, false);

        let mut joins = 0;
        for triangle in mesh.triangles() {
            let roots = triangle.map(|vertex| {
                used[vertex as usize] = true;
                root(&mut parents, vertex)
            });
            let lowest = roots[0].min(roots[1]).min(roots[2]);
            for root in roots {
                joins += usize::from(parents[root as usize] != lowest);
                parents[root as usize] = lowest;
            }
        }
        let used_vertices = used.iter().filter(|&&used| used).count();
        Ok(Self { count: used_vertices - joins, used_vertices, parents })
    }

    /// The number of each vertex's group, and how many there are. An unused vertex is one too.
    pub fn numbered(self) -> (Vec<u32>, usize) {
        let (mut numbers, mut count) = (self.parents, 0);
        for vertex in 0..numbers.len() {
            let parent = numbers[vertex] as usize;
            numbers[vertex] = if parent == vertex { count as u32 } else { numbers[parent] };
            count += usize::from(parent == vertex);
        }
        (numbers, count)
    }
}

/// Halves the path as it climbs, which keeps the trees shallow.
fn root(parents: &mut [u32], mut vertex: u32) -> u32 {
    while parents[vertex as usize] != vertex {
        let grandparent = parents[parents[vertex as usize] as usize];
        parents[vertex as usize] = grandparent;
        vertex = grandparent;
    }
    vertex
}
