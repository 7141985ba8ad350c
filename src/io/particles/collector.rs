//! Collects the positions and radii that a reader finds, and checks them.

use super::{ParticleFile, frames::Frames};
use crate::{
    base::{interrupt, memory::reserve},
    io::{ReadOptions, fault::Fault, mesh::rounding::Rounding},
};

pub(super) struct Collector {
    pub positions: Vec<[f32; 3]>,
    /// None, or one for each position.
    pub radii: Vec<f32>,
    pub warnings: Vec<String>,
    pub rounding: Rounding,
    pub frames: Frames,
}

/// The names under which formats with attributes keep a radius.
pub(super) const RADIUS_NAMES: [&str; 3] = ["radius", "radii", "pscale"];

pub(super) fn names_a_radius(name: &[u8]) -> bool {
    RADIUS_NAMES.iter().any(|known| name.eq_ignore_ascii_case(known.as_bytes()))
}

/// Says that a fault lies in row `n`, counted from 0.
pub(super) fn in_row(n: usize, count: usize) -> impl Fn(Fault) -> Fault {
    move |fault| fault.at(format_args!("row {} of {count}", n + 1))
}

pub(super) fn radius(value: f64) -> Result<f32, Fault> {
    if (value as f32).is_finite() {
        Ok(value as f32)
    } else {
        Err(format!("the radius is {value:?}, not a finite 32-bit number").into())
    }
}

impl Collector {
    pub fn new(options: &ReadOptions) -> Self {
        Self {
            positions: Vec::new(),
            radii: Vec::new(),
            warnings: Vec::new(),
            rounding: Rounding::default(),
            frames: Frames::new(options),
        }
    }

    /// Makes room for a count that the file's size has been found to back.
    pub fn expect(&mut self, count: usize, has_radii: bool) -> Result<(), Fault> {
        self.positions = reserve(count, "reading the particles")?;
        self.radii = reserve(if has_radii { count } else { 0 }, "reading the radii")?;
        Ok(())
    }

    /// Takes a binary table. `number` gives a row's x, y, z and radius, as columns 0 to 3.
    pub fn table(
        &mut self,
        count: usize,
        has_radii: bool,
        number: impl Fn(usize, usize) -> f64,
    ) -> Result<(), Fault> {
        self.expect(count, has_radii)?;
        for row in 0..count {
            interrupt::checkpoint_at(row);
            let mut axis = |n| self.rounding.narrow(number(row, n)).map_err(in_row(row, count));
            let position = [axis(0)? as f32, axis(1)? as f32, axis(2)? as f32];
            self.positions.push(position);
            if has_radii {
                self.radii.push(radius(number(row, 3)).map_err(in_row(row, count))?);
            }
        }
        Ok(())
    }

    pub fn finish(
        self,
        format: &'static str,
        options: &ReadOptions,
    ) -> Result<ParticleFile, Fault> {
        let Self { positions, radii, mut warnings, rounding, frames } = self;
        rounding.decimals.finish()?;
        warnings.extend(frames.check(positions.is_empty(), options)?);
        if rounding.worst_loss > 0.0 {
            let spacing = extent(&positions) / (positions.len() as f64).cbrt();
            if positions.len() > 1 && rounding.worst_loss > spacing / 100.0 {
                warnings.push(format!(
                    "32-bit positions move the coordinate {:?} by {:.1e}, which will show in the \
                     surface; move the particles to the origin",
                    rounding.worst_value, rounding.worst_loss
                ));
            }
        }
        let radii = (!radii.is_empty()).then_some(radii);
        Ok(ParticleFile { positions, radii, format, frames: frames.count, warnings })
    }
}

/// The longest side of the particles' box.
fn extent(positions: &[[f32; 3]]) -> f64 {
    let side = |axis: usize| {
        let along = || positions.iter().map(|at| at[axis]);
        f64::from(along().fold(f32::MIN, f32::max)) - f64::from(along().fold(f32::MAX, f32::min))
    };
    side(0).max(side(1)).max(side(2))
}
