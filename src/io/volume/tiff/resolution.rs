//! The size of a pixel, by TIFF's resolution tags.

use super::directory::Directory;
use crate::{
    Result,
    io::volume::{ReadOptions, images::print_resolution},
};

const INCH: u64 = 2;
const CENTIMETER: u64 = 3;

pub struct Resolution {
    /// Pixels to the unit along x and y.
    dots: Option<[f64; 2]>,
    unit: u64,
    /// ITK writes a size in millimetres as dots to the inch, however coarse.
    is_from_itk: bool,
}

/// The size of a pixel along x and y.
pub struct PixelSize {
    pub sides: [f64; 2],
    pub unit: Option<&'static str>,
}

impl Resolution {
    pub fn of(page: &Directory<'_>) -> Result<Self> {
        let [x, y] =
            [page.real(282)?, page.real(283)?].map(|it| it.filter(|dots| dots.is_normal()));
        Ok(Self {
            dots: x.map(|x| [x, y.unwrap_or(x)]),
            unit: page.number(296)?.unwrap_or(INCH),
            is_from_itk: page.text(305)? == "InsightToolkit",
        })
    }

    /// In whatever unit.
    pub fn pixel(&self) -> [f64; 2] {
        self.dots.unwrap_or([1.0; 2]).map(|dots| 1.0 / dots)
    }

    pub fn is_per_centimeter(&self) -> bool {
        self.unit == CENTIMETER && self.dots.is_some()
    }

    /// `None` if the tags are missing, or are meant for print.
    pub fn pixel_size(
        &self,
        options: &ReadOptions,
        warnings: &mut Vec<String>,
    ) -> Option<PixelSize> {
        let dots = self.dots?;
        if self.is_from_itk && self.unit == INCH {
            // The tags have passed through 32 bits.
            let rounded = |size: f64| format!("{size:.5e}").parse().unwrap_or(size);
            let sides = dots.map(|dots| rounded(25.4 / dots));
            return (sides != [1.0; 2]).then_some(PixelSize { sides, unit: Some("mm") });
        }
        if dots == [1.0; 2] {
            return None;
        }
        if self.unit == INCH && dots[0] <= print_resolution::FINEST {
            warnings.extend(print_resolution::warning(dots, options));
            return None;
        }
        let unit = ["in", "cm", "mm", "um"].get(self.unit.wrapping_sub(INCH) as usize).copied();
        Some(PixelSize { sides: self.pixel(), unit })
    }
}
