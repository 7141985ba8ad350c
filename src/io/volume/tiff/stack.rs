//! The axes and the spacing of a TIFF stack, from what ImageJ or tifffile wrote into the description of
//! its first page, or else from the resolution tags.

use super::{directory::Directory, page::Kind};
use crate::{
    Result,
    io::{
        text::quote,
        volume::{Parsed, ReadOptions, Setting, units},
    },
};

const DESCRIPTION: u16 = 270;
/// No printer has more dots to the inch.
const FINEST_PRINT: f64 = 2400.0;

pub struct Stack {
    /// The axes along which the pages lie, the fastest first. `Z` is depth, and `Q` is unnamed.
    pub axes: Vec<(char, usize)>,
    /// Whether three or four slices have been taken for colours, as tifffile does.
    pub has_planes_as_slices: bool,
    pub spacing: [f64; 3],
    pub origin: [f64; 3],
    pub units: Option<String>,
    /// The slope and the intercept.
    pub scale: [f64; 2],
    pub warnings: Vec<String>,
    /// Whether one of the warnings advises setting the spacing.
    pub advises_spacing: bool,
}

impl Stack {
    pub fn along(axes: Vec<(char, usize)>) -> Self {
        let spacing = [1.0; 3];
        let origin = [0.0; 3];
        let scale = [1.0, 0.0];
        Self {
            axes,
            has_planes_as_slices: false,
            spacing,
            origin,
            units: None,
            scale,
            warnings: Vec::new(),
            advises_spacing: false,
        }
    }

    pub fn pages(&self) -> usize {
        self.axes.iter().fold(1, |pages, axis| pages.saturating_mul(axis.1))
    }

    /// Adds a warning that advises setting the spacing.
    pub fn advise_spacing(&mut self, warning: String) {
        self.warnings.push(warning);
        self.advises_spacing = true;
    }

    /// The stack of `pages` pages that are like `first`.
    pub fn of(
        first: &Directory<'_>,
        kind: Kind,
        pages: usize,
        options: &ReadOptions,
    ) -> Result<Self> {
        let text = first.text(DESCRIPTION)?;
        let mut stack = Self::along(vec![('Q', pages)]);
        let resolution =
            [first.real(282)?, first.real(283)?].map(|dots| dots.filter(|dots| dots.is_normal()));
        let [x, y] =
            [resolution[0], resolution[1].or(resolution[0])].map(|dots| 1.0 / dots.unwrap_or(1.0));
        let fields = Fields(&text);
        // SCIFIO writes ImageJ's keys too, but not its calibration.
        let is_scifio = text.starts_with("SCIFIO=");
        let is_imagej = !is_scifio && fields.get("ImageJ").is_some();
        let blame = |why: String| first.tiff.file.error(why);
        if is_imagej || is_scifio {
            stack.axes = fields.axes(pages).map_err(blame)?;
        } else if let Ok(json) = serde_json::from_str(text.get(..1 << 16).unwrap_or(&text)) {
            stack.add_shape(&json, kind, pages);
        }
        if is_imagej {
            fields.calibrate([x, y], &mut stack).map_err(blame)?;
            return Ok(stack);
        }

        // The tags give the size of a pixel alone, and dots to the inch are mostly meant for print.
        let spacing = options.spell(Setting::Spacing(None));
        let unit = match (first.number(296)?.unwrap_or(2), resolution[0]) {
            (_, None | Some(1.0)) => None,
            (1, _) => Some(None),
            (2, Some(dots)) if dots <= FINEST_PRINT => {
                if !(70.0..=100.0).contains(&dots) && dots % 50.0 != 0.0 {
                    stack.advise_spacing(format!("{dots} dots to the inch are taken as meant for print; {spacing} sets the size"));
                }
                None
            }
            (unit, _) => {
                Some(["in", "cm", "mm", "um"].get((unit as usize).wrapping_sub(2)).copied())
            }
        };
        if let Some(unit) = unit {
            stack.spacing = [x, y, 1.0];
            stack.units = unit.map(Into::into);
        }
        if let Some(scales) = fields.get("scales") {
            let scales = scales
                .split(',')
                .take(3)
                .map(|scale| scale.parse::<f32>().unwrap_or(1.0).to_string());
            let scales = options.spell(Setting::Spacing(Some(&Vec::from_iter(scales).join(","))));
            let unit = fields.get("unit").and_then(units::symbol);
            stack.advise_spacing(format!(
                "the tags give no distance between slices, so 1 is used; by SCIFIO's description, {scales} gives the size in {}",
                unit.as_deref().unwrap_or("its unit")
            ));
        } else if unit.is_some() && stack.pages() > 1 {
            stack.advise_spacing(format!(
                "the file gives the size of a pixel, but no distance between slices, so 1 is \
                 used; {spacing} sets all three"
            ));
        }
        // Zeiss's LSM, and MetaMorph's STK.
        if first.number(34412)?.or(first.number(33628)?).is_some() {
            stack.advise_spacing(format!(
                "the microscope's own metadata is not read, so check the slices and give {spacing}"
            ));
        }
        Ok(stack)
    }

    /// tifffile's shape of the array, slowest axis first, and perhaps their letters.
    fn add_shape(&mut self, json: &serde_json::Value, kind: Kind, pages: usize) {
        let sides = json["shape"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|side| side.as_u64().map(|side| side as usize));
        let Some(sides) = sides.collect::<Option<Vec<_>>>() else { return };
        let product =
            |sides: &[usize]| sides.iter().fold(1, |all: usize, &side| all.saturating_mul(side));
        let claimed = product(&sides) / product(&[kind.width, kind.height, kind.channels]).max(1);
        let leading = (0..sides.len()).find(|&n| product(&sides[..n]) == claimed);
        let Some(leading) = leading.filter(|_| claimed == pages || json["truncated"] == true)
        else {
            if claimed > pages {
                self.warnings
                    .push(format!("the description counts {claimed} pages, but there are {pages}"));
            }
            return;
        };
        let letters =
            json["axes"].as_str().unwrap_or_default().chars().chain(std::iter::repeat('Q'));
        self.axes = letters.zip(sides[..leading].iter().copied()).collect();
        self.axes.reverse();
        self.has_planes_as_slices = sides.ends_with(&[kind.channels, kind.height, kind.width])
            && json["axes"].as_str().map_or(leading == 0, |axes| axes.ends_with("ZYX"));
    }
}

/// ImageJ's lines of `key=value`.
struct Fields<'a>(&'a str);

impl Fields<'_> {
    fn get(&self, key: &str) -> Option<&str> {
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

    fn axes(&self, pages: usize) -> Parsed<Vec<(char, usize)>> {
        let images = self.number("images", pages)?;
        let axes = [
            ('C', self.number("channels", 1)?),
            ('Z', self.number("slices", 1)?),
            ('T', self.number("frames", 1)?),
        ];
        let mut stack = Stack::along(axes.into());
        // Colours may count as channels, though they share a page.
        if stack.pages() != images {
            stack.axes.remove(0);
        }
        Ok(if stack.pages() == images { stack.axes } else { vec![('Q', images)] })
    }

    fn calibrate(&self, [x, y]: [f64; 2], stack: &mut Stack) -> Parsed<()> {
        let own = ["unit", "yunit", "zunit"].map(|key| self.get(key).and_then(units::symbol));
        let (unit, factors) = units::unify(&own, &mut stack.warnings);
        let z = Some(self.number("spacing", 1f64)?.abs()).filter(|&z| z != 0.0).unwrap_or(1.0);
        for (n, key) in ["xorigin", "yorigin", "zorigin"].into_iter().enumerate() {
            stack.spacing[n] = [x, y, z][n] * factors[n];
            stack.origin[n] = -self.number(key, 0.0)? * stack.spacing[n];
        }
        stack.units = unit;
        // A straight line is how ImageJ stores signed samples, among others.
        match self.get("cf") {
            Some("0") => stack.scale = [self.number("c1", 1.0)?, self.number("c0", 0.0)?],
            Some(_) => stack
                .warnings
                .push("ImageJ's calibration curve is not applied to the values".into()),
            None => {}
        }
        Ok(())
    }
}
