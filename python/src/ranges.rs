//! The `values` of scikit-image: for each vertex, the widest range of samples in a cell that it touches.

use bytemuck::Pod;
use pyo3::prelude::*;
use quickmarch::{Endian, Error, SampleType, Volume, interrupt, memory};
use rayon::prelude::*;

use crate::{
    arrays::Array,
    blocks::Block,
    threads::{FEW_SAMPLES, run, run_here},
};

const RUN: usize = 1 << 14;
const LANES: usize = 32;

/// The vertices are in index coordinates. The samples must be in this machine's byte order, and
/// must not be `float16`.
#[pyfunction]
pub fn ranges(py: Python<'_>, samples: Array, vertices: Array) -> PyResult<Block> {
    let volume = samples.volume()?;
    let is_small = samples.len() <= FEW_SAMPLES;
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
        let mut values = memory::filled(vertices.len(), 0.0, "a value for each vertex")?;
        match is_small {
            true => fill(&volume, vertices, &mut values),
            false => vertices
                .par_chunks(RUN)
                .zip(values.par_chunks_mut(RUN))
                .for_each(|(at, out)| fill(&volume, at, out)),
        }
        Block::of_vec(values)
    };
    if is_small { run_here(py, work) } else { run(py, work) }
}

/// Fetches the samples around [`LANES`] vertices first, so that comparing them is vectorised. For one
/// vertex at a time the comparisons compile to branches, which noisy samples make unpredictable.
fn fill<T: Pod + PartialOrd>(
    volume: &Volume<'_>,
    vertices: &[[f32; 3]],
    out: &mut [f32],
    width: impl Fn(T, T) -> f32,
) {
    interrupt::checkpoint();
    let parts = volume.raw_parts();
    let dims = volume.dims().map(|side| side as isize);
    // The samples at both ends of the vertex's edge, and of the eight parallel edges around it.
    let mut ends = [[[[T::zeroed(); LANES]; 2]; 3]; 3];
    for (vertices, out) in vertices.chunks(LANES).zip(out.chunks_mut(LANES)) {
        for (n, &[x, y, z]) in (0..LANES).zip(vertices) {
            let x = Axis::new(x, dims[0], parts.strides[0]);
            let y = Axis::new(y, dims[1], parts.strides[1]);
            let z = Axis::new(z, dims[2], parts.strides[2]);
            let first = parts.offset as isize + x.at + y.at + z.at;
            let (along, u, v) = match (x.is_between, y.is_between) {
                (true, _) => (x, y, z),
                (_, true) => (y, x, z),
                _ => (z, x, y),
            };
            for (row, v) in ends.iter_mut().zip([v.before, 0, v.after]) {
                for (edge, u) in row.iter_mut().zip([u.before, 0, u.after]) {
                    for (end, along) in edge.iter_mut().zip([0, along.after]) {
                        // SAFETY: `Axis` holds each index within the volume, whose layout is checked.
                        end[n] = unsafe {
                            parts
                                .bytes
                                .as_ptr()
                                .offset(first + v + u + along)
                                .cast::<T>()
                                .read_unaligned()
                        };
                    }
                }
            }
        }
        let edge = |v: usize, u: usize| both(&[ends[v][u][0]; 2], &[ends[v][u][1]; 2]);
        let mut faces = [[[[T::zeroed(); LANES]; 2]; 2]; 3];
        for (v, pair) in faces.iter_mut().enumerate() {
            let middle = edge(v, 1);
            *pair = [both(&edge(v, 0), &middle), both(&middle, &edge(v, 2))];
        }
        let mut widest = [0.0; LANES];
        for (v, u) in [(0, 0), (0, 1), (2, 0), (2, 1)] {
            let [low, high] = both(&faces[v][u], &faces[1][u]);
            for n in 0..LANES {
                let own = width(low[n], high[n]);
                widest[n] = if own > widest[n] { own } else { widest[n] };
            }
        }
        out.copy_from_slice(&widest[..out.len()]);
    }
}

/// In each lane, the least and the greatest of two ranges.
#[inline(always)]
fn both<T: Copy + PartialOrd>(
    [a, b]: &[[T; LANES]; 2],
    [c, d]: &[[T; LANES]; 2],
) -> [[T; LANES]; 2] {
    let mut low = *a;
    let mut high = *b;
    for n in 0..LANES {
        low[n] = if c[n] < a[n] { c[n] } else { a[n] };
        high[n] = if d[n] > b[n] { d[n] } else { b[n] };
    }
    [low, high]
}

/// A vertex's position along one axis, as offsets in bytes.
#[derive(Clone, Copy)]
struct Axis {
    /// Of the sample at or before the vertex.
    at: isize,
    /// From there to the far samples of the cells on each side; 0 where there is no cell.
    before: isize,
    after: isize,
    /// Whether the vertex lies between two samples, so that its edge runs along this axis.
    is_between: bool,
}

impl Axis {
    #[inline(always)]
    fn new(position: f32, side: isize, stride: isize) -> Self {
        let index = (position as i32 as isize).min(side - 1).max(0);
        let is_between = index as f32 != position;
        let before = if !is_between & (index > 0) { -stride } else { 0 };
        Self {
            at: index * stride,
            before,
            after: if index < side - 1 { stride } else { 0 },
            is_between,
        }
    }
}
