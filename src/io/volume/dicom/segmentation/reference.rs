//! Finds the images that a segmentation was drawn on.

use std::{collections::BTreeSet, path::PathBuf};

use super::{
    grid::{Pixel, length},
    spacing,
};
use crate::{
    base::transform::cross,
    io::volume::{
        ReadOptions,
        dicom::{
            attributes::Attributes,
            dataset::Set,
            file::File,
            labels,
            source::Source,
            stack::{self, Stack},
            tags::{self, Tag},
        },
    },
};

/// A plane is that of a slice if it is within this share of a step. Contours are often stored to a tenth
/// of a millimetre.
const SAME_SLICE: f64 = 0.2;

/// A stack of images.
pub struct Reference {
    /// For messages, as in "CT series 3".
    pub name: String,
    /// Whether the segmentation names its series, and not just its frame of reference.
    pub is_named: bool,
    pub size: [usize; 2],
    pub pixel: Pixel,
    /// Of its slices, ascending.
    pub origins: Vec<[f64; 3]>,
    /// The usual distance between them, or the thickness of a lone one.
    pub step: Option<f64>,
    pub files: Vec<PathBuf>,
    pub stored: u64,
}

/// The sets at the end of a path of sequences.
fn reached<'s, 'a>(set: &'s Set<'a>, path: &[Tag]) -> Vec<&'s Set<'a>> {
    path.iter().fold(vec![set], |sets, &tag| sets.iter().flat_map(|set| set.items(tag)).collect())
}

/// The stacks that may be the segmentation's. Those of a series that it names come first.
pub fn candidates(set: &Set<'_>, mut images: Vec<File>, options: &ReadOptions) -> Vec<Reference> {
    let uids = |paths: &[&[Tag]], tag: Tag| {
        let sets = paths.iter().flat_map(|path| reached(set, path));
        BTreeSet::from_iter(sets.filter_map(|set| Attributes::of_item(set).text(tag)))
    };
    let of_structures = [tags::REFERENCED_FRAMES_OF_REFERENCE, tags::RT_STUDIES, tags::RT_SERIES];
    let series = uids(&[&[tags::REFERENCED_SERIES], &of_structures], tags::SERIES_UID);
    let frames = uids(&[&[], &of_structures[..1]], tags::FRAME_OF_REFERENCE).into_iter();
    let of_rois = uids(&[&[tags::ROIS]], tags::ROI_FRAME_OF_REFERENCE);
    let frames = BTreeSet::from_iter(frames.chain(of_rois).map(|uid| labels::code(Some(uid))));
    images.retain(|file| {
        // A dose or a PET scan shares the frame of reference, but is far coarser.
        let may_be = matches!(&*file.modality, "CT" | "MR");
        series.contains(&file.series) || (may_be && frames.contains(&file.frames[0].reference))
    });
    let stacks = stack::stacks(&images).unwrap_or_default();
    let reference = |stack| Reference::of(stack, &series, options);
    let mut references = Vec::from_iter(stacks.iter().filter_map(reference));
    references.sort_by_key(|reference| !reference.is_named);
    references
}

impl Reference {
    fn of(stack: &Stack<'_>, named: &BTreeSet<String>, options: &ReadOptions) -> Option<Self> {
        let first = stack.first();
        if !first.frame.is_anatomical || first.file.is_localiser {
            return None;
        }
        let pixel = Pixel::new(first.frame.orientation?, first.frame.spacing?).ok()?;
        let placed = stack.place(options, &mut Vec::new()).ok()?;
        let images = Vec::from_iter(placed.slices.iter().map(|slice| slice[0]));
        let origins: Vec<_> = images.iter().map(|it| it.frame.position).collect::<Option<_>>()?;
        let heights = Vec::from_iter(origins.iter().map(|&origin| pixel.height(origin)));
        let mut files = Vec::from_iter(images.iter().map(|image| image.file));
        files.dedup_by(|a, b| std::ptr::eq(*a, *b));
        let on_disk = files.iter().filter(|file| matches!(file.source, Source::Path(_)));
        let name = format!("{} series {}", first.file.modality, first.file.series_number);
        Some(Self {
            name: name.trim().replace(char::is_control, ""),
            is_named: named.contains(&first.file.series),
            size: [first.file.shape.columns, first.file.shape.rows],
            pixel,
            origins,
            step: spacing::median(spacing::gaps(&heights)).or(first.frame.step().map(f64::abs)),
            files: on_disk.map(|file| file.path.clone()).collect(),
            stored: files.iter().map(|file| file.source.len()).sum(),
        })
    }

    /// Those of its slices along the normal of `pixel`, ascending. `None` unless they are parallel.
    pub fn heights(&self, pixel: &Pixel) -> Option<Vec<f64>> {
        let mut heights = Vec::from_iter(self.origins.iter().map(|&origin| pixel.height(origin)));
        heights.sort_by(f64::total_cmp);
        (length(cross(pixel.normal, self.pixel.normal)) < 1e-3).then_some(heights)
    }
}

/// The planes that are at none of the heights, or at one that an earlier plane has taken.
pub fn unmatched(planes: &[f64], heights: &[f64]) -> Vec<f64> {
    let mut taken = None;
    let is_unmatched = |plane: &f64| {
        let slice = spacing::nearest(heights, *plane);
        let around = &heights[slice.saturating_sub(1)..heights.len().min(slice + 2)];
        let step = spacing::gaps(around).into_iter().reduce(f64::min).unwrap_or(1.0);
        (plane - heights[slice]).abs() > SAME_SLICE * step || taken.replace(slice) == Some(slice)
    };
    planes.iter().copied().filter(is_unmatched).collect()
}
