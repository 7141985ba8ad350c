//! Chunks of 32³ samples a second, as a game meshes them, beside the `fast-surface-nets` crate.

use std::{
    hint::black_box,
    time::{Duration, Instant},
};

use fast_surface_nets::{SurfaceNetsBuffer, ndshape::ConstShape3u32, surface_nets};
use quickmarch::{Extractor, Inside, Volume};

const SIDE: usize = 32;

/// A signed distance, roughly, at a sample's index.
type Shape = fn([f32; 3]) -> f32;

const SHAPES: [(&str, Shape); 3] = [
    ("sphere", |at| at.iter().map(|part| (part - 15.5).powi(2)).sum::<f32>().sqrt() - 13.0),
    ("hills", |[x, y, z]| y - 15.3 - 6.0 * (0.21 * x).sin() * (0.17 * z).cos()),
    ("gyroid", |at| {
        (0..3).map(|n| (0.3 * at[n] + 0.1).sin() * (0.3 * at[(n + 1) % 3]).cos()).sum()
    }),
];

fn main() {
    println!("\n### Chunks of 32³ a second, with normals\n");
    println!(
        "| Shape | Triangles | fast-surface-nets | Ours | Speed-up | Ours, held to 1 thread |"
    );
    println!("| --- | ---: | ---: | ---: | ---: | ---: |");
    for (name, shape) in SHAPES {
        let index = |n: usize| [n % SIDE, n / SIDE % SIDE, n / SIDE / SIDE].map(|part| part as f32);
        let samples: Vec<f32> = (0..SIDE.pow(3)).map(index).map(shape).collect();
        let ours = |threads| {
            let volume = Volume::new(black_box(&samples), [SIDE; 3]).unwrap();
            let extractor = Extractor::new(0).inside(Inside::Below).threads(threads);
            extractor.extract(&volume).unwrap().triangles().len()
        };
        // The peer keeps its buffer from chunk to chunk, as it is meant to.
        let mut buffer = SurfaceNetsBuffer::default();
        let mut theirs = || {
            let shape = ConstShape3u32::<32, 32, 32>;
            surface_nets(black_box(&samples), &shape, [0; 3], [31; 3], &mut buffer);
            buffer.indices.len() / 3
        };
        // Surface nets leave out the faces at the border.
        let triangles = ours(0);
        assert!(theirs().abs_diff(triangles) < triangles / 5, "the surfaces differ");

        let rounds: Vec<_> =
            (0..9).map(|_| [rate(&mut theirs), rate(|| ours(0)), rate(|| ours(1))]).collect();
        let [theirs, ours, alone] = [0, 1, 2].map(|n| {
            let mut rates: Vec<_> = rounds.iter().map(|round| round[n]).collect();
            rates.sort_by(f64::total_cmp);
            rates[rates.len() / 2]
        });
        println!(
            "| {name} | {triangles} | {theirs:.0} | {ours:.0} | {:.1}× | {alone:.0} |",
            ours / theirs
        );
    }
}

fn rate(mut mesh: impl FnMut() -> usize) -> f64 {
    let started = Instant::now();
    let mut chunks = 0.0;
    while started.elapsed() < Duration::from_millis(100) {
        black_box(mesh());
        chunks += 1.0;
    }
    chunks / started.elapsed().as_secs_f64()
}
