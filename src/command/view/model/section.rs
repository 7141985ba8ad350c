//! A slice through the source, with its contour lines, to be shown within the scene.

use anyhow::Result;
use quickmarch::{Backend, Extractor, Level, Slice};

use super::{Model, SourceAtTime};
use crate::command::{contour::shades::Greys, figure::Picture, values::Cut, wrong_call};

/// The most pixels along a side of its picture.
const SIDE: usize = 1024;

/// The position of a slice. It is a share of the box, so it stays put when the resolution changes.
#[derive(Clone, Copy, PartialEq)]
pub struct Plane {
    pub axis: usize,
    /// From 0 for the first slice to 1 for the last.
    pub share: f64,
}

impl Plane {
    /// The plane at an index of a volume, or a coordinate of a formula.
    pub fn at(cut: Cut, model: &Model) -> Result<Self> {
        let axis = cut.axis;
        let [low, high] = model.lattice.bounds();
        let share = match model.subject.volume() {
            Some(opened) => {
                Slice::new(&opened.volume, axis, cut.index()?)?;
                cut.at / (model.lattice.dims[axis] - 1).max(1) as f64
            }
            None => (cut.at - low[axis]) / (high[axis] - low[axis]),
        };
        if model.has_particles() || !(-1e-9..=1.0 + 1e-9).contains(&share) {
            return Err(wrong_call(
                "--slice must pass through a volume, or a formula's box".into(),
            ));
        }
        Ok(Self { axis, share })
    }

    pub fn index(self, model: &Model) -> usize {
        (self.share * (model.lattice.dims[self.axis] - 1) as f64).round() as usize
    }
}

pub struct Section {
    /// The positions of the first sample, the end of the first row, the start of the last row, and
    /// the last.
    pub corners: [[f64; 3]; 4],
    pub picture: Picture,
    /// For each level, the two ends of each segment.
    pub segments: Vec<Vec<[f64; 3]>>,
}

impl Section {
    pub fn new(
        model: &Model,
        moment: &SourceAtTime<'_>,
        plane: Plane,
        extractor: &Extractor<'_>,
        levels: &[Level],
    ) -> Result<Self> {
        let slice = Slice::new(moment.source(), plane.axis, plane.index(model))?;
        let [x, y] = slice.dims().map(|side| side as f64 - 1.0);
        let corners =
            [[0.0, 0.0], [x, 0.0], [0.0, y], [x, y]].map(|at| slice.to_world(slice.place(at)));

        let greys = Greys::of(&slice);
        let [width, height] = slice.dims().map(|side| side.clamp(2, SIDE));
        let pixel = |n: usize| {
            let shares =
                [(n % width, width), (n / width, height)].map(|(n, of)| n as f64 / (of - 1) as f64);
            [greys.at(&slice, [x * shares[0], y * shares[1]]).unwrap_or(0); 3]
        };
        let pixels = (0..width * height).flat_map(pixel).collect();

        let of_level = |&level: &Level| {
            let contours = extractor.clone().backend(Backend::Cpu).level(level).contours(&slice)?;
            let ends = contours.iter().flat_map(|line| line.points.windows(2).flatten());
            Ok(ends.map(|&at| slice.to_world(at)).collect())
        };
        let segments = levels.iter().map(of_level).collect::<Result<_>>()?;
        Ok(Self {
            corners,
            picture: Picture { size: [width as u32, height as u32], pixels },
            segments,
        })
    }
}
