//! Joins the pieces of a grid.

use std::borrow::Cow;

use super::Grid;
use crate::{
    base::{interrupt, memory, parallel},
    io::fault::Fault,
};

const HOLES: &str = "the pieces do not make up a box";

/// The grid that some pieces span; there is at least one. One piece of a larger set has the extent of
/// the whole beside its own, so that is not used.
pub fn whole(pieces: &[&Grid]) -> Result<Grid, Fault> {
    let first = [0, 1, 2].map(|n| pieces.iter().map(|piece| piece.first[n]).min().unwrap_or(0));
    let start = |piece: &Grid, n: usize| (piece.first[n] - first[n]) as u64;
    let reach = |n: usize| pieces.iter().map(|piece| start(piece, n) + piece.points[n]).max();
    let points = [0, 1, 2].map(|n| reach(n).unwrap_or(0));
    let mut whole = Grid { first, points, ..pieces[0].clone() };
    let frame =
        |grid: &Grid| (grid.origin, grid.spacing, grid.direction, grid.coordinates[0].is_empty());
    if pieces[1..].iter().any(|piece| frame(piece) != frame(&whole)) {
        return Err("the pieces differ in their origins, spacings or directions".into());
    }
    for (n, all) in whole.coordinates.iter_mut().enumerate().filter(|axis| !axis.1.is_empty()) {
        if pieces.iter().map(|piece| piece.points[n]).sum::<u64>() < points[n] {
            return Err(HOLES.into());
        }
        *all = vec![f64::NAN; points[n] as usize];
        for piece in pieces {
            let own = &piece.coordinates[n];
            all[start(piece, n) as usize..][..own.len()].copy_from_slice(own);
        }
    }
    Ok(whole)
}

/// The samples of one `<Piece>`.
pub struct Part<'a> {
    /// The index of its first sample in the whole.
    pub corner: [usize; 3],
    pub sides: [usize; 3],
    pub data: Cow<'a, [u8]>,
}

pub fn join(
    mut parts: Vec<Part<'_>>,
    [x, y, z]: [usize; 3],
    tuple: usize,
) -> Result<Vec<u8>, Fault> {
    if let [Part { sides, data, .. }] = &mut parts[..]
        && *sides == [x, y, z]
    {
        const STEP: usize = 2 << 20;
        let Cow::Borrowed(stored) = *data else { return Ok(std::mem::take(data).into_owned()) };
        let mut all = memory::zeroed(stored.len(), "the samples")?;
        parallel::for_each_chunk(&mut all, STEP, |number, out| {
            interrupt::checkpoint();
            out.copy_from_slice(&stored[number * STEP..][..out.len()]);
        });
        return Ok(all);
    } else if parts.iter().map(|part| part.data.len()).sum::<usize>() < x * y * z * tuple {
        return Err(HOLES.into());
    }
    let mut all = memory::zeroed(x * y * z * tuple, "the samples")?;
    let mut is_filled = memory::zeroed(x * y * z, "the samples")?;
    for Part { corner, sides, data } in parts {
        if (0..3).any(|n| corner[n] + sides[n] > [x, y, z][n]) {
            return Err(HOLES.into());
        }
        for (row, data) in data.chunks(sides[0] * tuple).enumerate() {
            let at =
                corner[0] + x * (corner[1] + row % sides[1] + y * (corner[2] + row / sides[1]));
            all[at * tuple..][..data.len()].copy_from_slice(data);
            is_filled[at..][..sides[0]].fill(1u8);
        }
    }
    if is_filled.contains(&0) { Err(HOLES.into()) } else { Ok(all) }
}
