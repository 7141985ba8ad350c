//! A costly closure, beside the loop that Zirr starts from: eight evaluations for each cell, and
//! no shared vertices.

use std::time::Instant;

use quickmarch::{Extractor, Field, Grid, Normals};

#[allow(dead_code, unused_imports, reason = "the table's tests are the library's")]
#[path = "../../src/base/cases/cube.rs"]
mod cube;

static CASES: std::sync::LazyLock<[Vec<cube::Triangle>; 256]> =
    std::sync::LazyLock::new(|| std::array::from_fn(|case| cube::triangles(case as u8)));

const SIDE: usize = 96;

/// A ball, roughened by twelve octaves of sines.
fn costly([x, y, z]: [f32; 3]) -> f32 {
    let octave = |n: u8| {
        let pitch = 2.0 + 1.7 * f32::from(n);
        (pitch * x + y).sin() * (pitch * y + z).sin() * (pitch * z + x).sin() / (4.0 * pitch)
    };
    x * x + y * y + z * z - 0.6 + (0..12).map(octave).sum::<f32>()
}

/// Three vertices for each triangle.
fn naive(field: &dyn Fn([f32; 3]) -> f32) -> Vec<[f32; 3]> {
    let coordinate = |n: usize| (n as f64 * (2.0 / (SIDE - 1) as f64) - 1.0) as f32;
    let cells = SIDE - 1;
    let mut vertices = Vec::new();
    for cell in (0..cells.pow(3)).map(|n| [n % cells, n / cells % cells, n / cells / cells]) {
        let corners: [_; 8] = std::array::from_fn(|corner| {
            [0, 1, 2].map(|n| coordinate(cell[n] + (corner >> n & 1)))
        });
        let values = corners.map(field);
        let case: u8 = (0..8).map(|corner| u8::from(values[corner] < 0.0) << corner).sum();
        for &cube::Edge { corner, axis } in CASES[usize::from(case)].as_flattened() {
            let mut vertex = corners[corner];
            let other = corner | 1 << axis;
            vertex[axis] += values[corner] / (values[corner] - values[other])
                * (corners[other][axis] - vertex[axis]);
            vertices.push(vertex);
        }
    }
    vertices
}

fn main() {
    let field = Field::from_fn(costly, Grid::new([-1.0; 3], [1.0; 3], SIDE).unwrap());
    let ours = |threads| {
        Extractor::new(0).normals(Normals::None).threads(threads).extract(&field).unwrap()
    };
    let mesh = ours(0);
    let soup = naive(std::hint::black_box(&costly));
    assert_eq!(3 * mesh.triangles().len(), soup.len(), "the surfaces differ");

    let ms = |work: &dyn Fn()| {
        let started = Instant::now();
        work();
        started.elapsed().as_secs_f64() * 1e3
    };
    let round = |_| {
        [
            ms(&|| drop(naive(std::hint::black_box(&costly)))),
            ms(&|| drop(ours(1))),
            ms(&|| drop(ours(0))),
        ]
    };
    let rounds: Vec<_> = (0..5).map(round).collect();
    let [naive, one, all] = [0, 1, 2].map(|n| {
        let mut times: Vec<_> = rounds.iter().map(|round| round[n]).collect();
        times.sort_by(f64::total_cmp);
        times[times.len() / 2]
    });
    println!("\n### A costly closure at {SIDE}³\n");
    println!(
        "| Naive ms | Our ms | Speed-up | Ours on 1 thread | Speed-up | Naive vertices over ours |"
    );
    println!("| ---: | ---: | ---: | ---: | ---: | ---: |");
    let missed = if naive / all < 8.0 { " (missed)" } else { "" };
    let vertices = soup.len() as f64 / mesh.vertices().len() as f64;
    println!(
        "| {naive:.0} | {all:.0} | {:.1}×{missed} | {one:.0} | {:.1}× | {vertices:.2}× |",
        naive / all,
        naive / one
    );
}
