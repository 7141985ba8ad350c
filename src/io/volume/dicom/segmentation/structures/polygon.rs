//! Fills polygons by the even-odd rule: a pixel is inside if its centre is within an odd number of them.
//!
//! That makes a hole of a contour within another, and also of the inner loop of a keyhole.

use std::ops::Range;

use crate::io::volume::Parsed;

/// A centre on a polygon's left or upper edge is inside, and one on the others is not, so that its area is
/// kept. This keeps the rounding of the arithmetic from deciding that.
const NUDGE: f64 = 1e-6;

pub struct Filler {
    /// The columns and the rows.
    size: [usize; 2],
    /// Where an edge crosses a row: the row in the high half, and the next column in the low.
    crossings: Vec<u32>,
    /// How many more of those are allowed, in all slices together.
    budget: usize,
}

impl Filler {
    /// The sides must have 16 bits.
    pub fn new(size: [usize; 2], budget: usize) -> Self {
        Self { size, crossings: Vec::new(), budget }
    }

    /// The corners are in columns and rows, with the centres of pixels on whole numbers.
    pub fn add(&mut self, corners: &[[f64; 2]]) -> Parsed<()> {
        let next_centre = |at: f64, side: usize| ((at - NUDGE).ceil() as usize).min(side);
        let [columns, rows] = self.size;
        for (&from, &to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
            // Both sides of a keyhole's channel then give the very same crossings.
            let ([x0, y0], [x1, y1]) = if from[1] < to[1] { (from, to) } else { (to, from) };
            let crossed = next_centre(y0, rows)..next_centre(y1, rows);
            self.budget = self.budget.checked_sub(crossed.len()).ok_or(
                "its contours cross the rows of the grid past the limit of 16 million times plus 16 \
                 for each point",
            )?;
            self.crossings.extend(crossed.map(|row| {
                let share = ((row as f64 - y0) / (y1 - y0)).clamp(0.0, 1.0);
                (row << 16 | next_centre(x0 + share * (x1 - x0), columns)) as u32
            }));
        }
        Ok(())
    }

    /// The rows and the columns inside the polygons that were added since the last call.
    pub fn take_runs(&mut self) -> Vec<(usize, Range<usize>)> {
        self.crossings.sort_unstable();
        // A closed polygon crosses each row an even number of times.
        let pairs = self.crossings.as_chunks().0.iter().filter(|[start, end]| start < end);
        let column = |crossing: u32| (crossing & 0xffff) as usize;
        let runs = pairs.map(|&[start, end]| ((start >> 16) as usize, column(start)..column(end)));
        let runs = runs.collect();
        self.crossings.clear();
        runs
    }
}
