//! An endless terrain, meshed chunk by chunk into one reused vertex buffer, as a game would.
//!
//! `cargo run --release --example terrain` writes the chunks to `terrain.glb`.

use std::{collections::HashSet, time::Instant};

use quickmarch::{Buffers, Extractor, Field, Grid, Mesh, Scene, SceneContent, Workspace, io};

/// The cells along a side of a chunk. It has one more point, which it shares with the next.
const CELLS: i32 = 32;

fn main() -> quickmarch::Result<()> {
    let scene = Scene::new("terrain", 0.0)?;
    let SceneContent::Formula(formula, _) = scene.content else { unreachable!() };
    // The grid fixes the lattice. Chunks may lie anywhere on it, also outside the grid's own box.
    let grid = Grid::new(scene.low, scene.high, 129)?;
    let layers = (grid.dims()[2] as i32 - 2) / CELLS + 1;
    let extractor = Extractor::new(scene.levels[0]);

    // These are kept from chunk to chunk. A vertex is a position and a normal.
    let mut workspace = Workspace::new();
    let mut vertices = Vec::<[[f32; 3]; 2]>::new();
    let mut triangles = Vec::new();

    let mut chunks = Vec::new();
    let started = Instant::now();
    for at in (-1..5).flat_map(|x| (-1..5).flat_map(move |y| (0..layers).map(move |z| [x, y, z]))) {
        let field = Field::from_formula(
            formula.clone(),
            grid.chunk(at.map(|n| n * CELLS..(n + 1) * CELLS + 1))?,
        );
        let surface = extractor.count(&field, &mut workspace)?;
        vertices.resize(surface.size().vertices, [[0.0; 3]; 2]);
        triangles.resize(surface.size().triangles, [0; 3]);
        let buffers =
            Buffers::interleaved(bytemuck::cast_slice_mut(&mut vertices), 24, 0, Some(12))?;
        surface.write(buffers.triangles(&mut triangles))?;

        // A game would draw the buffers now.
        let [positions, normals] =
            [0, 1].map(|n| vertices.iter().map(|vertex| vertex[n]).collect());
        chunks.push((
            format!("chunk {at:?}"),
            Mesh::new(positions, triangles.clone())?.with_normals(normals)?,
        ));
    }
    println!("{} chunks in {:.0?}", chunks.len(), started.elapsed());

    let all = chunks
        .iter()
        .flat_map(|(_, mesh)| mesh.vertices().iter().zip(mesh.normals().unwrap_or_default()));
    let distinct: HashSet<_> = all
        .clone()
        .map(|(at, normal)| [at, normal].map(|vector| vector.map(f32::to_bits)))
        .collect();
    println!(
        "{} vertices on seams repeat a neighbour's, bit for bit",
        all.count() - distinct.len()
    );

    let named: Vec<_> = chunks.iter().map(|(name, mesh)| (name.as_str(), mesh)).collect();
    io::write_meshes("terrain.glb", &named)
}
