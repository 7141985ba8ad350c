//! OME-XML: the images of a set of TIFF files, and the page that holds each of their planes.

use crate::io::{
    fault::Fault,
    volume::{
        description::{Axis, Place, Role},
        limits::MOST_PARTS,
        units,
    },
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
    pub name: String,
    pub sides: [usize; 2],
    /// The letter and the size of Z, C and T, the fastest first.
    stacked: Vec<(char, usize)>,
    /// Along x, y and z, with its unit.
    spacing: [Option<(f64, Option<String>)>; 3],
    /// The annotations that it refers to.
    annotations: Vec<String>,
    modulos: Vec<Modulo>,
    /// Where the stage stood for each slice of the first channel and time.
    heights: Vec<f64>,
    /// The colours that share a page, and are counted among the channels.
    samples: usize,
    pub runs: Vec<Run>,
}

/// A further axis, such as angles or phases, that runs within Z, C or T.
#[derive(Clone)]
struct Modulo {
    annotation: String,
    along: char,
    size: usize,
}

impl Modulo {
    /// If it lists labels instead of a range, they are counted later.
    fn new(element: &Element<'_>, annotation: &str) -> Result<Self, Fault> {
        let range = real(element, "Start")?.zip(real(element, "End")?);
        let step = real(element, "Step")?.unwrap_or(1.0);
        Ok(Self {
            annotation: annotation.into(),
            along: element.name().chars().last().unwrap_or_default(),
            size: range.map_or(0, |(start, end)| ((end - start) / step + 1.0).round() as usize),
        })
    }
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
        let [mut name, mut annotation] = [String::new(), String::new()];
        let mut modulos = Vec::new();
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
                        ("Image", _) => name = element.text("Name").unwrap_or_default().into(),
                        ("Pixels", _) => ome.images.push(Image::new(&element, &name)?),
                        ("XMLAnnotation", _) => {
                            annotation = element.text("ID").unwrap_or_default().into()
                        }
                        ("ModuloAlongZ" | "ModuloAlongC" | "ModuloAlongT", _)
                            if modulos.len() < 1 << 10 =>
                        {
                            modulos.push(Modulo::new(&element, &annotation)?)
                        }
                        ("Label", _) => modulos
                            .last_mut()
                            .into_iter()
                            .for_each(|it| it.size = it.size.saturating_add(1)),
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
        for image in &mut ome.images {
            let own =
                modulos.iter().filter(|modulo| image.annotations.contains(&modulo.annotation));
            image.modulos = own.take(3).cloned().collect();
        }
        Ok(ome)
    }
}

impl Image {
    fn new(pixels: &Element<'_>, name: &str) -> Result<Self, Fault> {
        let order: String = pixels.required("DimensionOrder")?;
        let letters = order
            .strip_prefix("XY")
            .filter(|rest| rest.len() == 3 && "ZCT".chars().all(|c| rest.contains(c)));
        let axis =
            |letter: char| Ok::<_, Fault>((letter, pixels.required(&format!("Size{letter}"))?));
        let axes = letters.ok_or("OME's DimensionOrder is unknown")?.chars().map(axis);
        let stacked = axes.collect::<Result<_, _>>()?;
        let mut spacing = [None, None, None];
        for (own, key) in
            spacing.iter_mut().zip(["PhysicalSizeX", "PhysicalSizeY", "PhysicalSizeZ"])
        {
            let unit = units::symbol(&pixels.text(&format!("{key}Unit")).unwrap_or("um".into()));
            *own = real(pixels, key)?.filter(|&size| size > 0.0).map(|size| (size, unit));
        }
        Ok(Self {
            name: name.into(),
            sides: [pixels.required("SizeX")?, pixels.required("SizeY")?],
            stacked,
            spacing,
            annotations: Vec::new(),
            modulos: Vec::new(),
            heights: Vec::new(),
            samples: 1,
            runs: Vec::new(),
        })
    }

    pub fn pages(&self) -> usize {
        self.stacked.iter().fold(1, |pages, axis| pages.saturating_mul(axis.1))
    }

    /// The axes along which the pages lie, the fastest first.
    pub fn stacked_axes(&self) -> Vec<Axis> {
        let mut axes = Vec::new();
        for &(letter, mut size) in &self.stacked {
            let divides = |it: &&Modulo| it.along == letter && it.size > 1 && size % it.size == 0;
            if let Some(modulo) = self.modulos.iter().find(divides) {
                axes.push(Axis::new(modulo.size as u64, Role::Channel));
                size /= modulo.size;
            }
            axes.push(Axis::new(size as u64, Axis::named(1, &letter.to_string()).role));
        }
        axes
    }

    /// Whether the stage's positions say more than the spacing does: that is missing, or they are uneven.
    pub fn has_own_heights(&self) -> bool {
        let gaps = self.heights.windows(2).map(|pair| (pair[1] - pair[0]).abs());
        let [least, most] = [gaps.clone().fold(f64::INFINITY, f64::min), gaps.fold(0.0, f64::max)];
        most > 0.0 && (self.spacing[2].is_none() || most > 1.5 * least)
    }

    /// Whichever axis turns out to hold the slices has their spacing.
    pub fn place(&self, axes: &mut [Axis]) {
        for axis in axes {
            let n = [Role::X, Role::Y].iter().position(|&role| role == axis.role).unwrap_or(2);
            if let Some((step, unit)) = self.spacing[n].clone() {
                axis.place = Place::Even { start: 0.0, step };
                axis.unit = unit;
            }
        }
    }

    fn add(&mut self, element: &Element<'_>) -> Result<(), Fault> {
        let number = |name| element.optional::<usize>(name);
        match element.name() {
            "Channel" if self.samples == 1 => {
                self.samples = number("SamplesPerPixel")?.unwrap_or(1).max(1);
                let channels = self.stacked.iter_mut().filter(|axis| axis.0 == 'C');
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
            "AnnotationRef" if self.annotations.len() < 64 => {
                self.annotations.extend(element.text("ID").map(Into::into))
            }
            "Plane"
                if ["TheC", "TheT"].iter().all(|key| element.text(key).as_deref() == Some("0")) =>
            {
                self.heights.extend(real(element, "PositionZ").unwrap_or_default())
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
            self.stacked.iter().rev().fold(0, |all: usize, axis| {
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
