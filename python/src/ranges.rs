//! The `values` of scikit-image: for each vertex, the widest range of samples in a cell that it touches.

use bytemuck::Pod;
use pyo3::prelude::*;
use quickmarch::{Endian, Error, SampleType, Volume};
use rayon::prelude::*;

use crate::{
    arrays::{Array, Block},
    extract::FEW,
    threads::{run, run_here},
};

const RUN: usize = 1 << 14;

/// The vertices are in indices. The samples are in this machine's byte order, and no halves.
#[pyfunction]
pub fn ranges(py: Python<'_>, samples: Array, vertices: Array) -> PyResult<Block> {
    let (volume, is_small) = (samples.volume()?, samples.len() <= FEW);
    let work = || {
        macro_rules! by_type {
            ($($name:pat => $type:ty),*) => {
                match volume.sample_type() {
                    $($name => |volume: &Volume<'_>, at: &_, out: &mut _| fill(volume, at, out, |low: $type, high| (high as f64 - low as f64) as f32),)*
                    other => return Err(Error::Invalid(format!("{other} must be widened first"))),
                }
            };
        }
        use SampleType::*;
        let fill: fn(&Volume<'_>, &[[f32; 3]], &mut [f32]) = by_type!(
            Bool | U8 => u8, I8 => i8, U16 => u16, I16 => i16, U32 => u32, I32 => i32, U64 => u64, I64 => i64, F32 => f32, F64 => f64
        );
        if volume.raw_parts().endian != Endian::NATIVE || volume.dims().iter().any(|&side| side < 2)
        {
            return Err(Error::Invalid("the samples are swapped, or have no cell".into()));
        }
        let vertices = vertices.items()?;
        let mut values = vec![0.0; vertices.len()];
        match is_small {
            true => fill(&volume, vertices, &mut values),
            false => vertices
                .par_chunks(RUN)
                .zip(values.par_chunks_mut(RUN))
                .for_each(|(at, out)| fill(&volume, at, out)),
        }
        Ok(Block::of_vec(values))
    };
    if is_small { run_here(py, work) } else { run(py, work) }
}

fn fill<T: Pod + PartialOrd>(
    volume: &Volume<'_>,
    vertices: &[[f32; 3]],
    out: &mut [f32],
    width: impl Fn(T, T) -> f32,
) {
    quickmarch::interrupt::checkpoint();
    let (parts, dims) = (volume.raw_parts(), volume.dims().map(|side| side as isize));
    let both =
        |[a, b]: [T; 2], [c, d]: [T; 2]| [if c < a { c } else { a }, if d > b { d } else { b }];
    for (vertex, value) in vertices.iter().zip(out) {
        let whole = vertex.map(|at| at as i32);
        let is_between = [0, 1, 2].map(|n| whole[n] as f32 != vertex[n]);
        // The byte offsets of three layers along an axis, which are those of two cells, or of one twice.
        let layers = |n: usize| {
            let at = (whole[n] as isize).clamp(0, dims[n] - 1);
            [(at - isize::from(!is_between[n])).max(0), at, (at + 1).min(dims[n] - 1)]
                .map(|at| at * parts.strides[n])
        };
        let axis = if is_between[0] { 0 } else { 2 - usize::from(is_between[1]) };
        let [along, across, over] = [axis, (axis + 1) % 3, (axis + 2) % 3].map(layers);
        let sample = |at: isize| -> [T; 2] {
            // SAFETY: each index has been held within the volume, whose layout is checked.
            [unsafe {
                parts.bytes.as_ptr().offset(parts.offset as isize + at).cast::<T>().read_unaligned()
            }; 2]
        };
        let mut faces = [[sample(0); 2]; 3];
        for (pair, over) in faces.iter_mut().zip(over) {
            let edge = |n: usize| {
                both(sample(over + across[n] + along[1]), sample(over + across[n] + along[2]))
            };
            let middle = edge(1);
            *pair = [both(edge(0), middle), both(middle, edge(2))];
        }
        let cell = |n: usize, m: usize| {
            let [low, high] = both(faces[1][n], faces[m][n]);
            width(low, high)
        };
        *value = cell(0, 0).max(cell(1, 0)).max(cell(0, 2).max(cell(1, 2)));
    }
}
