//! Sorts the frames of DICOM files into stacks, and places their slices.

use super::{file::File, frames::Frame, split};
use crate::{
    Transform,
    base::transform::{cross, dot, minus},
    io::volume::{Parsed, ReadOptions, Setting, samples::along_axes},
};

const MOST_STACKS: usize = 4096;
/// Slices that are closer than this, in millimetres, are at one position.
const SAME_PLACE: f64 = 1e-4;
/// Slices are even if none is further off than this share of a cell. Positions are stored rounded.
const EVEN: f64 = 0.01;
pub const UPRIGHT: [[f64; 3]; 2] = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];

/// A frame of a file.
#[derive(Clone, Copy)]
pub struct Image<'a> {
    /// The file's number, and the frame's within it.
    pub at: [usize; 2],
    pub file: &'a File,
    pub frame: &'a Frame,
    /// Its position, or the one that its slice location gives.
    origin: Option<[f64; 3]>,
    /// Along the normal, and exactly the same for all images of a slice. Without an origin, its rank.
    pub height: f64,
    /// From another image of that height, in whole pixels.
    pub shift: [i64; 3],
}

impl Image<'_> {
    fn goes_with(&self, other: &Self) -> bool {
        let kind = |image: &Self| {
            let Frame { position, segment, .. } = *image.frame;
            // Frames without positions make a volume only with those of their own file.
            let alone = (position.is_none() && image.file.frames.len() > 1).then_some(image.at[0]);
            (image.file.shape, image.file.is_localiser, segment, alone)
        };
        kind(self) == kind(other)
            && self.file.series == other.file.series
            && self.frame.is_parallel_to(other.frame)
    }

    fn is_copy_of(&self, other: &Self) -> bool {
        !self.file.instance.is_empty()
            && self.file.instance == other.file.instance
            && (self.at[1], self.height, self.shift) == (other.at[1], other.height, other.shift)
            && self.frame.labels == other.frame.labels
    }
}

/// The images of one volume, in all its frames.
pub struct Stack<'a> {
    /// By their heights, and then by their labels.
    pub images: Vec<Image<'a>>,
    /// What its series was split by, if it is only a part of the images that are alike.
    pub split_by: Option<&'static str>,
    /// The images that were left out because they are in the series twice.
    copies: usize,
}

/// By their series' numbers.
pub fn stacks(files: &[File]) -> Parsed<Vec<Stack<'_>>> {
    let mut groups = Vec::<Vec<Image<'_>>>::new();
    for (number, file) in files.iter().enumerate() {
        for (n, frame) in file.frames.iter().enumerate() {
            let origin = frame.position;
            let image = Image { at: [number, n], file, frame, origin, height: 0.0, shift: [0; 3] };
            match groups.iter().rposition(|group| group[0].goes_with(&image)) {
                Some(at) => groups[at].push(image),
                None if groups.len() < MOST_STACKS => groups.push(vec![image]),
                None => {
                    return Err(format!(
                        "its images make over {MOST_STACKS} series, which is past the limit"
                    ));
                }
            }
        }
    }
    groups.sort_by_key(|group| group[0].file.series_number.parse::<i64>().unwrap_or(i64::MAX));
    Ok(groups.into_iter().map(Stack::new).flat_map(split::split).collect())
}

fn sort(images: &mut [Image<'_>]) {
    images.sort_by(|a, b| {
        let by_labels = || (&a.frame.labels, a.at).cmp(&(&b.frame.labels, b.at));
        a.height.total_cmp(&b.height).then_with(by_labels)
    });
}

pub struct Placed<'a> {
    /// For each slice, its image in each frame.
    pub slices: Vec<Vec<Image<'a>>>,
    pub steps: [[f64; 3]; 3],
    pub origin: [f64; 3],
    /// Of the slices, if they are uneven.
    pub origins: Option<Vec<[f64; 3]>>,
}

impl<'a> Stack<'a> {
    /// Slices ascend along row x column.
    fn new(mut images: Vec<Image<'a>>) -> Self {
        let first = images[0].frame;
        let normal = first.normal().unwrap_or([0.0, 0.0, 1.0]);
        let pixel = first.spacing.map_or(1.0, |[x, y]| x.min(y));
        let has_locations = images.iter().all(|image| image.frame.location.is_some())
            && images.iter().any(|image| image.frame.location != first.location);
        if first.position.is_none() && !has_locations {
            images.sort_by_key(|image| (image.frame.labels.instance, image.at));
            images.iter_mut().enumerate().for_each(|(rank, image)| image.height = rank as f64);
            return Self { images, split_by: None, copies: 0 };
        }
        for image in &mut images {
            let by_location = image.frame.location.map(|at| normal.map(|part| part * at));
            image.origin = image.origin.or(by_location);
            image.height = dot(image.origin.unwrap_or_default(), normal);
        }
        images.sort_by(|a, b| a.height.total_cmp(&b.height));
        for slice in images.chunk_by_mut(|a, b| b.height - a.height < SAME_PLACE) {
            let lowest = slice[0];
            for image in slice {
                let apart =
                    minus(image.origin.unwrap_or_default(), lowest.origin.unwrap_or_default());
                image.height = lowest.height;
                image.shift = apart.map(|by| (by / pixel).round() as i64);
            }
        }
        sort(&mut images);
        let count = images.len();
        images.dedup_by(|a, b| a.is_copy_of(b));
        Self { copies: count - images.len(), images, split_by: None }
    }

    /// Some of its images, as a stack of their own.
    pub fn part(&self, mut images: Vec<Image<'a>>, split_by: &'static str) -> Self {
        sort(&mut images);
        Self { images, split_by: self.split_by.or(Some(split_by)), copies: self.copies }
    }

    /// The image that comes first in the files. It stands for what all share.
    pub fn first(&self) -> Image<'a> {
        *self.images.iter().min_by_key(|image| image.at).expect("no stack is empty")
    }

    /// The images at each height.
    pub fn slices(&self) -> impl Iterator<Item = &[Image<'a>]> {
        self.images.chunk_by(|a, b| a.height == b.height)
    }

    pub fn is_side_by_side(&self) -> bool {
        self.slices().any(|slice| slice.iter().any(|image| image.shift != slice[0].shift))
    }

    /// The third step goes from origin to origin, so it has any tilt.
    pub fn place(&self, options: &ReadOptions, warnings: &mut Vec<String>) -> Parsed<Placed<'a>> {
        let first = self.first();
        let frame = first.frame;
        let [row, column] = frame.orientation.unwrap_or(UPRIGHT);
        let [x, y] = frame.spacing.unwrap_or([1.0; 2]);
        let step = frame.counted_step();
        let mut steps = [
            row.map(|part| part * x),
            column.map(|part| part * y),
            cross(row, column).map(|part| part * step),
        ];
        if frame.spacing.is_none() {
            let spacing = options.spell(Setting::Spacing(None));
            warnings
                .push(format!("the images give no pixel spacing, so 1 is used; {spacing} sets it"));
        }
        if frame.position.is_none() || frame.orientation.is_none() {
            let order = if first.origin.is_some() { "slice locations" } else { "numbers" };
            warnings.push(format!(
                "the images lack a position or an orientation; they are stacked by their {order}, \
                 and may be mirrored"
            ));
        }
        if self.is_side_by_side() {
            return Err("its images lie side by side in one plane, which is no volume".into());
        }
        let slices = self.frames(warnings);
        let origins = Vec::from_iter(slices.iter().filter_map(|slice| slice[0].origin));
        let Some(&origin) = origins.first() else {
            let steps = if frame.orientation.is_some() { steps } else { along_axes([x, y, step]) };
            return Ok(Placed { slices, steps, origin: [0.0; 3], origins: None });
        };
        let is_uneven = fit_step(&mut steps, &origins, warnings)?;
        Ok(Placed { slices, steps, origin, origins: is_uneven.then_some(origins) })
    }

    /// For each slice, its image in each of the frames that all slices have.
    fn frames(&self, warnings: &mut Vec<String>) -> Vec<Vec<Image<'a>>> {
        let mut slices = Vec::from_iter(self.slices().map(<[_]>::to_vec));
        let count = slices.iter().map(Vec::len).min().unwrap_or(1);
        if self.copies > 0 {
            warnings.push(format!("copies of the same image are left out: {}", self.copies));
        }
        if self.images.len() > count * slices.len() {
            warnings.push(format!(
                "some positions have more images than others; the later ones are left out: {}",
                self.images.len() - count * slices.len()
            ));
        }
        // Kinds of image, such as magnitude and phase, have no order of their own. So every slice gets
        // that of the first.
        let mut pattern = Vec::from_iter(slices[0].iter().map(|image| image.frame.kind).zip(0..));
        pattern.sort_unstable();
        for slice in &mut slices {
            let mut by_kind = slice.clone();
            by_kind.sort_by_key(|image| image.frame.kind);
            if by_kind.iter().map(|image| image.frame.kind).eq(pattern.iter().map(|it| it.0)) {
                by_kind.iter().zip(&pattern).for_each(|(&image, &(_, at))| slice[at] = image);
            }
            slice.truncate(count);
        }
        slices
    }
}

/// Makes the third step the mean from one origin to the next, and tells whether any is off that grid.
pub fn fit_step(
    steps: &mut [[f64; 3]; 3],
    origins: &[[f64; 3]],
    warnings: &mut Vec<String>,
) -> Parsed<bool> {
    if let [first, .., last] = *origins {
        steps[2] = minus(last, first).map(|part| part / (origins.len() - 1) as f64);
    }
    let transform = Transform::from_steps(*steps, origins[0])
        .map_err(|why| format!("the slices cannot be placed: {why}"))?;
    let is_off = |(k, &origin): (usize, &[f64; 3])| {
        minus(transform.index_of(origin), [0.0, 0.0, k as f64]).iter().any(|by| by.abs() > EVEN)
    };
    let is_uneven = origins.iter().enumerate().any(is_off);
    warnings.extend(is_uneven.then(|| uneven_warning(origins)));
    Ok(is_uneven)
}

fn uneven_warning(origins: &[[f64; 3]]) -> String {
    let gaps =
        origins.windows(2).map(|pair| minus(pair[1], pair[0])).map(|gap| dot(gap, gap).sqrt());
    let (least, most) =
        gaps.fold((f64::INFINITY, 0f64), |(least, most), gap| (least.min(gap), most.max(gap)));
    format!(
        "the slices are unevenly spaced, from {least:.3} to {most:.3} apart, or some are missing; \
         each is put at its own position"
    )
}
