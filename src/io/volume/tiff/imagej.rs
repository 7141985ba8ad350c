//! The lines of `key=value` that ImageJ, and SCIFIO after it, write into a file's description.

use super::resolution::Resolution;
use crate::io::{
    text::quote,
    volume::{
        Parsed,
        description::{Axis, Description, Place, Role, Values},
        units,
    },
};

pub struct Fields<'a>(&'a str);

impl<'a> Fields<'a> {
    /// `None` for the description of another program.
    pub fn of(text: &'a str) -> Option<Self> {
        Some(Self(text)).filter(|fields| fields.is_scifio() || fields.get("ImageJ").is_some())
    }

    /// SCIFIO writes ImageJ's axes, but not its calibration.
    pub fn is_scifio(&self) -> bool {
        self.0.starts_with("SCIFIO=")
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        let mut pairs = self.0.split(['\r', '\n']).filter_map(|line| line.split_once('='));
        pairs.find(|pair| pair.0.trim().eq_ignore_ascii_case(key)).map(|pair| pair.1.trim())
    }

    fn number<T: std::str::FromStr>(&self, key: &str, usual: T) -> Parsed<T> {
        let wrong = |value: &str| {
            format!(
                "ImageJ's description has {key}={}, which is no such number",
                quote(value.as_bytes())
            )
        };
        self.get(key)
            .map_or(Ok(usual), |value| value.replace(',', ".").parse().map_err(|_| wrong(value)))
    }

    /// The axes along which the pages lie, the fastest first.
    pub fn axes(&self, pages: u64, warnings: &mut Vec<String>) -> Parsed<Vec<Axis>> {
        let images = self.number("images", pages)?;
        let mut axes = vec![
            Axis::new(self.number("channels", 1)?, Role::Channel),
            Axis::new(self.number("slices", 1)?, Role::Z),
            Axis::new(self.number("frames", 1)?, Role::Time),
        ];
        let order = self.get("order").unwrap_or_default().to_lowercase();
        let order = order.trim_start_matches("xy");
        if let [Some(c), Some(z), Some(t)] = ['c', 'z', 't'].map(|letter| order.find(letter))
            && order.len() == 3
        {
            let listed = axes.clone();
            [c, z, t].into_iter().zip(listed).for_each(|(place, axis)| axes[place] = axis);
        }
        let count = |axes: &[Axis]| axes.iter().fold(1, |all: u64, it| all.saturating_mul(it.size));
        let counted = count(&axes);
        // Colours may count as channels, though they share a page.
        if counted != images {
            axes.retain(|axis| axis.role != Role::Channel);
        }
        if count(&axes) == images {
            return Ok(axes);
        }
        if counted > 1 && images > 1 {
            warnings.push(format!(
                "ImageJ's channels, slices and frames make {counted} images, not {images}; all are taken as slices"
            ));
        }
        Ok(vec![Axis::new(images, Role::Z)])
    }

    pub fn calibrate(&self, resolution: &Resolution, description: &mut Description) -> Parsed<()> {
        let own = ["unit", "yunit", "zunit"].map(|key| self.get(key).and_then(units::symbol));
        let mut pixel = resolution.pixel();
        // Where the tags count centimetres, ImageJ converts them for this one spelling of the unit.
        if resolution.is_per_centimeter() && self.get("unit") == Some("um") {
            pixel = pixel.map(|size| size * 1e4);
        } else if let Some(unit) = own[0].as_ref().filter(|&unit| unit != "cm")
            && resolution.is_per_centimeter()
        {
            description.warnings.push(format!(
                "the resolution is tagged as pixels per cm, but is read as pixels per {unit}, as by ImageJ"
            ));
        }
        let z = Some(self.number("spacing", 1f64)?.abs()).filter(|&z| z != 0.0).unwrap_or(1.0);
        let mut places = Vec::new();
        for (n, key) in ["xorigin", "yorigin", "zorigin"].into_iter().enumerate() {
            let step = [pixel[0], pixel[1], z][n];
            places.push(Place::Even { start: -self.number(key, 0.0)? * step, step });
        }
        for axis in &mut description.axes {
            // Whichever axis turns out to hold the slices has their spacing.
            let n = [Role::X, Role::Y].iter().position(|&role| role == axis.role).unwrap_or(2);
            axis.place = places[n].clone();
            axis.unit = own[n].clone().or(own[0].clone());
        }
        // A straight line is how ImageJ stores signed samples, among others.
        match self.get("cf") {
            Some("0") => {
                description.values =
                    Values::scaled(self.number("c1", 1.0)?, self.number("c0", 0.0)?)
            }
            Some(_) => description
                .warnings
                .push("ImageJ's calibration curve is not applied to the values".into()),
            None => {}
        }
        Ok(())
    }
}
