//! Sorting the frames of DICOM files into volumes, and placing their slices.

use super::file::{File, FrameAttributes};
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

/// A frame of a file.
#[derive(Clone, Copy)]
pub struct Image<'a> {
    /// The file's number, and the frame's within it.
    pub at: [usize; 2],
    pub file: &'a File,
    pub frame: &'a FrameAttributes,
}

impl Image<'_> {
    fn goes_with(&self, other: &Self) -> bool {
        let near = |a: &[f64], b: &[f64]| {
            a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-3 * a.abs().max(1.0))
        };
        let a = self.frame;
        let b = other.frame;
        let kind = |image: &Self| {
            let FrameAttributes { position, orientation, spacing, segment, .. } = *image.frame;
            // Frames without positions make a volume only with those of their own file.
            let alone = (position.is_none() && image.file.frames.len() > 1).then_some(image.at[0]);
            (
                image.file.shape,
                image.file.is_localiser,
                segment,
                alone,
                [position.is_some(), orientation.is_some(), spacing.is_some()],
            )
        };
        kind(self) == kind(other)
            && self.file.series == other.file.series
            && a.orientation
                .zip(b.orientation)
                .is_none_or(|(a, b)| near(a.as_flattened(), b.as_flattened()))
            && a.spacing.zip(b.spacing).is_none_or(|(a, b)| near(&a, &b))
    }
}

/// The images that could make a volume together, by their series' numbers.
pub fn stacks(files: &[File]) -> Parsed<Vec<Vec<Image<'_>>>> {
    let mut stacks = Vec::<Vec<Image<'_>>>::new();
    for (number, file) in files.iter().enumerate() {
        for image in
            file.frames.iter().enumerate().map(|(n, frame)| Image { at: [number, n], file, frame })
        {
            match stacks.iter().rposition(|stack| stack[0].goes_with(&image)) {
                Some(at) => stacks[at].push(image),
                None if stacks.len() < MOST_STACKS => stacks.push(vec![image]),
                None => {
                    return Err(format!(
                        "its images make over {MOST_STACKS} series, which is past the limit"
                    ));
                }
            }
        }
    }
    stacks.sort_by_key(|stack| stack[0].file.series_number.parse::<i64>().unwrap_or(i64::MAX));
    Ok(stacks)
}

pub struct Placed<'a> {
    /// For each slice, its image in each frame.
    pub slices: Vec<Vec<Image<'a>>>,
    pub frames: usize,
    pub transform: Transform,
    /// Of the slices, if they are uneven.
    pub origins: Option<Vec<[f64; 3]>>,
}

fn by_order(a: &Image<'_>, b: &Image<'_>) -> std::cmp::Ordering {
    let pairs = a.frame.order.iter().zip(&b.frame.order);
    pairs
        .fold(std::cmp::Ordering::Equal, |order, (a, b)| order.then(a.total_cmp(b)))
        .then(a.at.cmp(&b.at))
}

/// Slices ascend along row x column. The third step goes from origin to origin, so it has any tilt.
pub fn place<'a>(
    mut images: Vec<Image<'a>>,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<Placed<'a>> {
    let first = *images[0].frame;
    let [row, column] = first.orientation.unwrap_or([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
    let [x, y] = first.spacing.unwrap_or([1.0; 2]);
    let normal = cross(row, column);
    let step = first.step.filter(|_| first.spacing.is_some()).map_or(1.0, f64::abs);
    let mut steps =
        [row.map(|part| part * x), column.map(|part| part * y), normal.map(|part| part * step)];
    if first.spacing.is_none() {
        let spacing = options.spell(Setting::Spacing(None));
        warnings.push(format!("the images give no pixel spacing, so 1 is used; {spacing} sets it"));
    }
    let locations = Vec::from_iter(images.iter().filter_map(|image| image.frame.location));
    let has_locations =
        locations.len() == images.len() && locations.iter().any(|&at| at != locations[0]);
    let position = |image: &Image<'_>| {
        let by_location =
            image.frame.location.filter(|_| has_locations).map(|at| normal.map(|part| part * at));
        image.frame.position.or(by_location)
    };
    let transform = |steps, origin| {
        Transform::from_steps(steps, origin)
            .map_err(|why| format!("the slices cannot be placed: {why}"))
    };
    if first.position.is_none() || first.orientation.is_none() {
        let order = if position(&images[0]).is_some() { "slice locations" } else { "numbers" };
        warnings.push(format!("the images lack a position or an orientation; they are stacked by their {order}, and may be mirrored"));
    }
    if position(&images[0]).is_none() {
        images.sort_by(|a, b| a.frame.order[4].total_cmp(&b.frame.order[4]).then(a.at.cmp(&b.at)));
        let transform = transform(
            if first.orientation.is_some() { steps } else { along_axes([x, y, step]) },
            [0.0; 3],
        )?;
        return Ok(Placed {
            slices: images.into_iter().map(|image| vec![image]).collect(),
            frames: 1,
            transform,
            origins: None,
        });
    }

    let origin = |image: &Image<'_>| position(image).unwrap_or_default();
    let height = |image: &Image<'_>| dot(origin(image), normal);
    images.sort_by(|a, b| height(a).total_cmp(&height(b)));
    let mut slices = Vec::from_iter(
        images.chunk_by(|a, b| height(b) - height(a) < SAME_PLACE).map(<[_]>::to_vec),
    );
    for slice in &mut slices {
        slice.sort_by(by_order);
        // Copies of a file.
        slice.dedup_by(|a, b| {
            !a.file.instance.is_empty()
                && (&a.file.instance, a.at[1], a.frame.order)
                    == (&b.file.instance, b.at[1], b.frame.order)
        });
        if slice.iter().any(|image| {
            minus(origin(image), origin(&slice[0])).iter().any(|by| by.abs() > x.min(y) / 2.0)
        }) {
            return Err("its images lie side by side in one plane, which is no volume".into());
        }
    }
    let frames = slices.iter().map(Vec::len).min().unwrap_or(1);
    let kept = slices.iter().map(Vec::len).sum::<usize>();
    if kept < images.len() {
        warnings.push(format!("copies of the same image are left out: {}", images.len() - kept));
    }
    if kept > frames * slices.len() {
        warnings.push(format!(
            "some positions have more images than others; the later ones are left out: {}",
            kept - frames * slices.len()
        ));
    }
    let origins = Vec::from_iter(slices.iter().map(|slice| origin(&slice[0])));
    if let [first, .., last] = origins[..] {
        steps[2] = minus(last, first).map(|part| part / (origins.len() - 1) as f64);
    }
    let transform = transform(steps, origins[0])?;
    let is_off = |(k, &origin): (usize, &[f64; 3])| {
        minus(transform.index_of(origin), [0.0, 0.0, k as f64]).iter().any(|by| by.abs() > EVEN)
    };
    let is_uneven = origins.iter().enumerate().any(is_off);
    if is_uneven {
        let gaps =
            origins.windows(2).map(|pair| minus(pair[1], pair[0])).map(|gap| dot(gap, gap).sqrt());
        let (least, most) =
            gaps.fold((f64::INFINITY, 0f64), |(least, most), gap| (least.min(gap), most.max(gap)));
        warnings.push(format!("the slices are unevenly spaced, from {least:.3} to {most:.3} apart, or some are missing; each is put at its own position"));
    }
    Ok(Placed { slices, frames, transform, origins: is_uneven.then_some(origins) })
}
