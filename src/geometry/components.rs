//! Finding a mesh's connected components, by union-find over its vertices.

use crate::{
    Mesh, Result,
    base::{
        interrupt,
        memory::{filled, reserve},
    },
};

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
        let mut used = filled(len, false, WHAT)?;

        let mut joins = 0;
        for (number, triangle) in mesh.triangles().iter().enumerate() {
            interrupt::checkpoint_at(number);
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

    /// Each vertex's component, numbered from 0, and the count of those. Here an unused vertex is a
    /// component of its own.
    pub fn numbered(self) -> (Vec<u32>, usize) {
        let mut numbers = self.parents;
        let mut count = 0;
        for vertex in 0..numbers.len() {
            let parent = numbers[vertex] as usize;
            numbers[vertex] = if parent == vertex { count as u32 } else { numbers[parent] };
            count += usize::from(parent == vertex);
        }
        (numbers, count)
    }
}

/// The root of a vertex's tree. It halves the path as it climbs, which keeps the trees shallow.
fn root(parents: &mut [u32], mut vertex: u32) -> u32 {
    while parents[vertex as usize] != vertex {
        let grandparent = parents[parents[vertex as usize] as usize];
        parents[vertex as usize] = grandparent;
        vertex = grandparent;
    }
    vertex
}
