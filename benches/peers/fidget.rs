//! Formulas beside `fidget`, with its just-in-time compiler. It does another job: dual contouring
//! on an adaptive octree, which keeps sharp edges, merges flat cells, and makes no normals.

use std::{f32::consts::PI, time::Instant};

use fidget::{
    context::Tree,
    jit::JitShape,
    mesh::{Octree, Settings},
};
use quickmarch::{Extractor, Field, Grid, Normals};

fn main() {
    let (x, y, z) = Tree::axes();
    let sphere = x.square() + y.square() + z.square() - 0.64;
    let [x, y, z] = [x, y, z].map(|axis| axis * (8.0 * PI));
    let gyroid = x.sin() * y.cos() + y.sin() * z.cos() + z.sin() * x.cos();
    let gyroid_text = "k = 8*pi; sin(k*x)*cos(k*y) + sin(k*y)*cos(k*z) + sin(k*z)*cos(k*x)";

    println!("\n### Formulas beside fidget, without normals\n");
    println!("| Formula | Cells | Its triangles | Its ms | Our triangles | Our ms | Speed-up |");
    println!("| --- | ---: | ---: | ---: | ---: | ---: | ---: |");
    for (name, tree, text, depth) in
        [("sphere", sphere, "x^2+y^2+z^2-0.64", 9), ("gyroid", gyroid, gyroid_text, 7)]
    {
        let shape = JitShape::from(tree).try_into().expect("it has only x, y and z");
        let theirs = || {
            let octree = Octree::build(&shape, &Settings { depth, ..Settings::default() });
            octree.expect("nothing cancels it").walk_dual().triangles.len()
        };
        let grid = Grid::new([-1.0; 3], [1.0; 3], (1 << depth) + 1).unwrap();
        let field = Field::from_formula(text.parse().unwrap(), grid);
        let ours =
            || Extractor::new(0).normals(Normals::None).extract(&field).unwrap().triangles().len();

        let timed = |mesh: &dyn Fn() -> usize| {
            let started = Instant::now();
            let triangles = mesh();
            assert!(triangles > 0);
            (started.elapsed(), triangles)
        };
        let rounds = [(); 3].map(|()| [timed(&theirs), timed(&ours)]);
        let [(their_ms, theirs), (our_ms, ours)] = [0, 1].map(|n| {
            let mut runs = rounds.map(|round| round[n]);
            runs.sort();
            (runs[1].0.as_secs_f64() * 1e3, runs[1].1)
        });
        println!(
            "| {name} | {}³ | {theirs} | {their_ms:.0} | {ours} | {our_ms:.1} | {:.0}× |",
            1 << depth,
            their_ms / our_ms
        );
    }
}
