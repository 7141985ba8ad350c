//! OME-XML: the images of a set of TIFF files, and the page that holds each of their planes.

use super::stack::Stack;
use crate::io::{
    fault::Fault,
    volume::{limits::MOST_PARTS, units},
    xml::{self, Element, Item},
};

#[derive(Default)]
pub struct Ome {
    /// Of the file that holds this text.
    pub uuid: String,
    /// The file that has the metadata, if this one has not.
    pub companion: Option<String>,
    pub images: Vec<Image>,
}

pub struct Image {
    pub stack: Stack,
    pub sides: [usize; 2],
    /// Whether it gives the size of a pixel, but no distance between its slices.
    pub lacks_z_spacing: bool,
    /// The colours that share a page, and are counted among the channels.
    samples: usize,
    pub runs: Vec<Run>,
}

/// A `<TiffData>`: planes in consecutive pages of one file.
#[derive(Default)]
pub struct Run {
    /// The first one's Z, C and T.
    first: [usize; 3],
    pub page: usize,
    count: Option<usize>,
    pub file: Option<String>,
    pub uuid: String,
}

pub fn is_one(description: &str) -> bool {
    description.trim_start().starts_with('<') && description.trim_end().ends_with("OME>")
}

fn real(element: &Element<'_>, name: &str) -> Result<Option<f64>, Fault> {
    let with_comma = || element.text(name)?.replace(',', ".").trim().parse().ok();
    element.optional(name).or_else(|fault| with_comma().map(Some).ok_or(fault))
}

impl Ome {
    pub fn parse(text: &str) -> Result<Self, Fault> {
        let mut ome = Self::default();
        let mut in_uuid = false;
        xml::walk(text.as_bytes(), |item| {
            let image = ome.images.last_mut();
            match (item, image) {
                (Item::Start(element), image) => {
                    in_uuid = element.name() == "UUID";
                    match (element.name(), image) {
                        ("OME", _) => ome.uuid = element.text("UUID").unwrap_or_default().into(),
                        ("BinaryOnly", _) => {
                            ome.companion = Some(element.required("MetadataFile")?)
                        }
                        ("Pixels", _) => ome.images.push(Image::new(&element)?),
                        (_, Some(image)) => image.add(&element)?,
                        _ => {}
                    }
                }
                (Item::Text(text), Some(image)) if in_uuid => {
                    image.runs.last_mut().into_iter().for_each(|run| run.uuid = text.trim().into());
                }
                _ => in_uuid = false,
            }
            Ok(ome.images.len() < 1 << 16)
        })?;
        Ok(ome)
    }
}

impl Image {
    fn new(pixels: &Element<'_>) -> Result<Self, Fault> {
        let order: String = pixels.required("DimensionOrder")?;
        let letters = order
            .strip_prefix("XY")
            .filter(|rest| rest.len() == 3 && "ZCT".chars().all(|c| rest.contains(c)));
        let axis =
            |letter: char| Ok::<_, Fault>((letter, pixels.required(&format!("Size{letter}"))?));
        let axes = letters.ok_or("OME's DimensionOrder is unknown")?.chars().map(axis);
        let mut stack = Stack::along(axes.collect::<Result<_, _>>()?);
        let mut sizes = [None; 3];
        let mut own = [None, None, None];
        for (n, name) in ["PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ"].into_iter().enumerate()
        {
            sizes[n] = real(pixels, name)?.filter(|&size| size > 0.0);
            own[n] = sizes[n].and_then(|_| {
                units::symbol(&pixels.text(&format!("{name}Unit")).unwrap_or("um".into()))
            });
        }
        let factors;
        (stack.units, factors) = units::unify(&own, &mut stack.warnings);
        stack.spacing = [0, 1, 2].map(|n| sizes[n].unwrap_or(1.0) * factors[n]);
        Ok(Self {
            lacks_z_spacing: sizes[0].is_some() && sizes[2].is_none() && stack.pages() > 1,
            stack,
            sides: [pixels.required("SizeX")?, pixels.required("SizeY")?],
            samples: 1,
            runs: Vec::new(),
        })
    }

    fn add(&mut self, element: &Element<'_>) -> Result<(), Fault> {
        let number = |name| element.optional::<usize>(name);
        match element.name() {
            "Channel" if self.samples == 1 => {
                self.samples = number("SamplesPerPixel")?.unwrap_or(1).max(1);
                let channels = self.stack.axes.iter_mut().filter(|axis| axis.0 == 'C');
                channels.for_each(|axis| axis.1 = axis.1.div_ceil(self.samples));
            }
            "TiffData" if self.runs.len() < MOST_PARTS => {
                let page = number("IFD")?;
                let first = [number("FirstZ")?, number("FirstC")?, number("FirstT")?];
                let count = number("PlaneCount")?.or(number("NumPlanes")?).or(page.map(|_| 1));
                self.runs.push(Run {
                    first: first.map(Option::unwrap_or_default),
                    page: page.unwrap_or(0),
                    count,
                    ..Run::default()
                });
            }
            "UUID" => self
                .runs
                .last_mut()
                .into_iter()
                .for_each(|run| run.file = element.text("FileName").map(Into::into)),
            _ => {}
        }
        Ok(())
    }

    /// For planes by their numbers in the stack, the run and the page that hold each.
    pub fn find(&self, planes: &[usize]) -> Result<Vec<(Option<&Run>, usize)>, Fault> {
        let number = |run: &Run| {
            let index = |letter| run.first["ZCT".find(letter).expect("the letters were checked")];
            self.stack.axes.iter().rev().fold(0, |all: usize, axis| {
                all.saturating_mul(axis.1).saturating_add(index(axis.0))
            })
        };
        let mut runs = Vec::from_iter(
            self.runs.iter().filter(|run| run.count != Some(0)).map(|run| (number(run), run)),
        );
        runs.sort_by_key(|run| run.0);
        let find = |&plane: &usize| {
            let before = runs[..runs.partition_point(|run| run.0 <= plane)].last();
            match before.map(|&(first, run)| (plane - first, run)) {
                _ if self.runs.is_empty() => Ok((None, plane)),
                Some((within, run)) if run.count.is_none_or(|count| within < count) => {
                    Ok((Some(run), run.page.saturating_add(within)))
                }
                _ => Err(format!("OME's metadata gives no page for plane {plane}").into()),
            }
        };
        planes.iter().map(find).collect()
    }
}
