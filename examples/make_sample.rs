//! Makes `examples/knot.nrrd`, the sample scan: a trefoil knot that fades into its background.
//!
//! `cargo run --example make_sample > examples/knot.nrrd`

use std::{f64::consts::TAU, io::Write};

use flate2::{Compression, write::GzEncoder};

const DIMS: [usize; 3] = [80, 80, 40];
const SPACING: f64 = 0.5;
const RADIUS: f64 = 2.6;

fn main() -> std::io::Result<()> {
    let curve: Vec<[f64; 3]> = (0..1000)
        .map(|n| {
            let angle = TAU * f64::from(n) / 1000.0;
            let reach = 10.0 + 4.5 * (3.0 * angle).cos();
            [reach * (2.0 * angle).cos(), reach * (2.0 * angle).sin(), 4.5 * (3.0 * angle).sin()]
        })
        .collect();
    let [nx, ny, nz] = DIMS;
    let origin @ [x, y, z] = DIMS.map(|side| -SPACING * (side - 1) as f64 / 2.0);
    let sample = |n: usize| {
        let index = [n % nx, n / nx % ny, n / nx / ny];
        let part = |on: &[f64; 3], n: usize| origin[n] + SPACING * index[n] as f64 - on[n];
        let distances = curve.iter().map(|on| part(on, 0).hypot(part(on, 1)).hypot(part(on, 2)));
        (127.5 + 100.0 * (RADIUS - distances.fold(f64::INFINITY, f64::min))) as u8
    };

    let mut out = std::io::stdout().lock();
    writeln!(out, "NRRD0004\ntype: uint8\ndimension: 3\nsizes: {nx} {ny} {nz}\nencoding: gzip")?;
    writeln!(
        out,
        "space dimension: 3\nspace units: \"mm\" \"mm\" \"mm\"\nspace origin: ({x},{y},{z})"
    )?;
    writeln!(out, "space directions: ({SPACING},0,0) (0,{SPACING},0) (0,0,{SPACING})\n")?;
    let mut packed = GzEncoder::new(out, Compression::best());
    packed.write_all(&(0..nx * ny * nz).map(sample).collect::<Vec<_>>())?;
    packed.finish()?.flush()
}
