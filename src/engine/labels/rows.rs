//! Finding the cells of a volume of labels whose corners differ.

use super::keys::{Key, KeyVolume};
use crate::{
    Result,
    base::{arena::Arena, interrupt},
};

/// Reads one row of cells after another. The volume is closed, so cells start at sample -1.
pub struct CellRows<'a, K> {
    samples: &'a KeyVolume<'a>,
    /// With room for a sample beyond the border at both ends, whose value counts for nothing.
    corner_rows: [&'a mut [K]; 4],
    mixed: &'a mut [u8],
}

impl<'a, K: Key> CellRows<'a, K> {
    pub fn new(samples: &'a KeyVolume<'a>, arena: &'a Arena) -> Result<Self> {
        let width = samples.dims[0] + 2;
        let row = || arena.filled(width, K::default());
        let corner_rows = [row()?, row()?, row()?, row()?];
        Ok(Self { samples, corner_rows, mixed: arena.filled(width + 8, 0u8)? })
    }

    /// Visits each cell of row `j` of layer `k` that has different keys or lies at the border: its
    /// column, its keys, and a bit for each corner that is a sample. A layer's rows must come in order.
    #[inline(always)]
    pub fn visit(
        &mut self,
        [j, k]: [usize; 2],
        mut visit: impl FnMut(usize, [K; 8], u8) -> Result<()>,
    ) -> Result<()> {
        let Self { samples, corner_rows, mixed } = self;
        let [columns, rows, slices] = samples.dims;
        interrupt::checkpoint();
        for (pair, k) in corner_rows.chunks_mut(2).zip([k.wrapping_sub(1), k]) {
            pair.swap(0, 1);
            if j < rows && k < slices {
                samples.row(j, k, &mut pair[1][1..=columns]);
            }
        }
        let [a, b, c, d] = corner_rows.each_ref().map(|row| &row[..columns + 2]);
        let real = real_corners(j, rows, 0x33) & real_corners(k, slices, 0x0f);
        for (i, mixed) in mixed[..=columns].iter_mut().enumerate() {
            let differs = |row: &[K]| (row[i] != a[i]) | (row[i + 1] != a[i]);
            *mixed = u8::from(differs(a) | differs(b) | differs(c) | differs(d) | (real != 0xff));
        }
        mixed[0] = 1;
        mixed[columns] = 1;
        for (word, flags) in mixed.as_chunks().0.iter().enumerate() {
            let mut flags = u64::from_le_bytes(*flags);
            while flags != 0 {
                let i = 8 * word + flags.trailing_zeros() as usize / 8;
                flags &= flags - 1;
                let keys = [a[i], a[i + 1], b[i], b[i + 1], c[i], c[i + 1], d[i], d[i + 1]];
                visit(i, keys, real & real_corners(i, columns, 0x55))?;
            }
        }
        Ok(())
    }
}

/// Visits each key that some of the `corners` have, with those corners.
#[inline(always)]
pub fn for_each_key<K: Key>(
    keys: [K; 8],
    mut corners: u8,
    mut visit: impl FnMut(u64, u8) -> Result<()>,
) -> Result<()> {
    while corners != 0 {
        let key = keys[corners.trailing_zeros() as usize % 8];
        let case = corners & (0..8).fold(0, |case, n| case | u8::from(keys[n] == key) << n);
        visit(key.into(), case)?;
        corners &= !case;
    }
    Ok(())
}

/// The corners that are samples, of cell `n` along an axis on whose low side are the corners `low`.
#[inline(always)]
fn real_corners(n: usize, samples: usize, low: u8) -> u8 {
    (if n > 0 { low } else { 0 }) | (if n < samples { !low } else { 0 })
}
