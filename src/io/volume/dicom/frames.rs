//! Where each frame of a file lies, what its values mean, and what tells it from the others.

use super::{
    Doubts,
    attributes::Attributes,
    dataset::Set,
    labels::{self, Labels},
    tags::{self, Tag},
    values::ValueMap,
};
use crate::{
    SampleType,
    base::transform::{cross, dot},
    io::volume::{Parsed, limits::MOST_AXES},
};

#[derive(Clone, Default)]
pub struct Frame {
    pub position: Option<[f64; 3]>,
    /// The directions of a row and of a column.
    pub orientation: Option<[[f64; 3]; 2]>,
    /// Whether those two are in the patient's frame, and not in an ultrasound probe's.
    pub is_anatomical: bool,
    /// Between columns, and between rows.
    pub spacing: Option<[f64; 2]>,
    pub slice_spacing: Option<f64>,
    pub thickness: Option<f64>,
    /// Along the normal, for a frame without a position.
    pub location: Option<f64>,
    pub values: ValueMap,
    pub segment: u16,
    /// The [codes](labels::code) of its frame of reference, and of its kind, such as magnitude or phase.
    pub reference: i64,
    pub kind: i64,
    pub labels: Labels,
}

impl Frame {
    /// From one slice to the next, as the file states it.
    pub fn step(&self) -> Option<f64> {
        self.slice_spacing.or(self.thickness)
    }

    pub fn normal(&self) -> Option<[f64; 3]> {
        self.orientation.map(|[row, column]| cross(row, column))
    }

    /// Whether it has the same orientation and pixel spacing, and lacks just what the other lacks.
    pub fn is_parallel_to(&self, other: &Self) -> bool {
        let near = |a: &[f64], b: &[f64]| {
            a.iter().zip(b).all(|(a, b)| (a - b).abs() <= 1e-3 * a.abs().max(1.0))
        };
        let has = |frame: &Self| {
            [frame.position.is_some(), frame.orientation.is_some(), frame.spacing.is_some()]
        };
        let orientations = self.orientation.zip(other.orientation);
        has(self) == has(other)
            && orientations.is_none_or(|(a, b)| near(a.as_flattened(), b.as_flattened()))
            && self.spacing.zip(other.spacing).is_none_or(|(a, b)| near(&a, &b))
    }

    /// The step of slices that are only counted. It is in millimetres only if the pixels are.
    pub fn counted_step(&self) -> f64 {
        self.step().filter(|_| self.spacing.is_some()).map_or(1.0, f64::abs)
    }

    fn read(
        attributes: &Attributes<'_, '_>,
        values: ValueMap,
        dimensions: &[bool],
    ) -> Parsed<Self> {
        let spacing = match attributes.numbers(tags::PIXEL_SPACING)? {
            None => attributes.numbers(tags::IMAGER_PIXEL_SPACING)?,
            found => found,
        };
        let in_volume = |tag: Tag| {
            let numbers = attributes.binaries(tag, SampleType::F64, 6);
            Vec::from_iter(numbers.into_iter().filter(|number| number.is_finite()))
        };
        let mut position = attributes.numbers(tags::POSITION)?;
        let mut orientation = attributes.numbers(tags::ORIENTATION)?;
        let is_anatomical = position.is_some() && orientation.is_some();
        if !is_anatomical && let Ok(found) = in_volume(tags::POSITION_IN_VOLUME).try_into() {
            position = Some(found);
            orientation = in_volume(tags::ORIENTATION_IN_VOLUME).try_into().ok();
        }
        let kind = attributes.text(tags::FRAME_TYPE).or_else(|| attributes.text(tags::IMAGE_TYPE));
        let component = attributes.text(tags::COMPLEX_COMPONENT).unwrap_or_default();
        let mut frame = Self {
            position,
            orientation: orientation
                .map(|[a, b, c, d, e, f]| [[a, b, c], [d, e, f]])
                .filter(|both| cross(both[0], both[1]) != [0.0; 3]),
            is_anatomical,
            spacing: spacing
                .map(|[rows, columns]| [columns, rows])
                .filter(|both| both.iter().all(|&size| size > 0.0)),
            slice_spacing: attributes.hint(tags::SPACING_BETWEEN_SLICES).filter(|&by| by != 0.0),
            thickness: attributes.hint(tags::SLICE_THICKNESS).filter(|&by| by != 0.0),
            location: attributes.hint(tags::SLICE_LOCATION),
            values,
            segment: attributes.binary(tags::SEGMENT_NUMBER, SampleType::U16).unwrap_or(0.0) as u16,
            reference: labels::code(attributes.text(tags::FRAME_OF_REFERENCE)),
            kind: labels::code(Some(kind.unwrap_or_default() + &component)),
            labels: Labels::read(attributes, dimensions),
        };
        if let Some(number) = attributes.binary(tags::IN_STACK_POSITION, SampleType::U32) {
            frame.location = frame.location.or(Some((number - 1.0) * frame.counted_step()));
        }
        Ok(frame)
    }

    /// Whether its row and column are of length 1 and at a right angle, as the standard demands.
    fn is_upright(&self) -> bool {
        self.orientation.is_none_or(|[row, column]| {
            let errors = [dot(row, row) - 1.0, dot(column, column) - 1.0, dot(row, column)];
            errors.iter().all(|error| error.abs() < 0.02)
        })
    }
}

pub fn read(
    set: &Set<'_>,
    count: usize,
    stored: SampleType,
    doubts: &mut Doubts,
) -> Parsed<Vec<Frame>> {
    let common = Attributes::of_file(set);
    let own = set.items(tags::FRAME_GROUPS);
    let has_groups = !own.is_empty() || !set.items(tags::SHARED_GROUPS).is_empty();
    let values = ValueMap::read(&common, stored, has_groups, doubts)?;
    let dimensions = labels::frame_dimensions(set);
    let frames = if own.is_empty() {
        let first = Frame::read(&common, values.unwrap_or_default(), &dimensions)?;
        if count == 1 { vec![first] } else { by_increments(set, &first, count, doubts)? }
    } else if own.len() == count {
        let is_real_world = !common.items(tags::REAL_WORLD_MAPS).is_empty();
        let frame = |groups| {
            // A shared table is not read again for each frame.
            let alone = Attributes::of_groups(groups);
            let has_own_map = !alone.items(tags::REAL_WORLD_MAPS).is_empty();
            let own_values = match values {
                Some(ValueMap::Table(_)) if is_real_world && !has_own_map => None,
                Some(ValueMap::Table(_)) => ValueMap::read(&alone, stored, true, doubts)?,
                _ => ValueMap::read(&common.with(groups), stored, true, doubts)?,
            };
            let values = own_values.or_else(|| values.clone()).unwrap_or_default();
            Frame::read(&common.with(groups), values, &dimensions)
        };
        own.iter().map(frame).collect::<Parsed<_>>()?
    } else {
        return Err(format!("it counts {count} frames, and describes {}", own.len()));
    };
    if !frames.iter().all(Frame::is_upright) {
        doubts.insert(
            "the directions of its rows and columns are not of length 1 and at a right angle; they \
             are used as they are"
                .into(),
        );
    }
    Ok(frames)
}

/// The frames of an object without functional groups for each, whose Frame Increment Pointer names
/// the attributes that change from one to the next.
fn by_increments(
    set: &Set<'_>,
    first: &Frame,
    count: usize,
    doubts: &mut Doubts,
) -> Parsed<Vec<Frame>> {
    let common = Attributes::of_file(set);
    let check = |tag: Tag, list: Vec<f64>| match list.len() {
        len if len == count => Ok(list),
        len => Err(format!("it counts {count} frames, and {} lists {len}", tags::spell(tag))),
    };
    let vector = |tag: Tag| check(tag, set.binaries(tag, SampleType::U16).collect());
    let decimals = |tag: Tag| common.list(tag, count)?.map(|list| check(tag, list)).transpose();
    let pointers = set.pointers(tags::FRAME_INCREMENT_POINTER);
    let has_slice_vector = set.bytes(tags::SLICE_VECTOR).is_some();

    // How far each frame lies from the file's position: in millimetres, or else in slices.
    let dose_offsets = decimals(tags::GRID_FRAME_OFFSETS)?;
    if let (Some([start, ..]), Some([.., z])) = (dose_offsets.as_deref(), first.position)
        && start.abs().min((start - z).abs()) > 1e-2
    {
        doubts.insert(
            "the offsets of its frames start neither at 0 nor at its position; the first frame is \
             put at the position"
                .into(),
        );
    }
    let offsets = dose_offsets.or(decimals(tags::SLICE_LOCATION_VECTOR)?);
    let numbers = match has_slice_vector {
        true => vector(tags::SLICE_VECTOR)?,
        false => (1..=count).map(|number| number as f64).collect(),
    };

    let mut vectors = Vec::new();
    for &pointer in pointers.iter().take(MOST_AXES) {
        let what = match pointer {
            tags::SLICE_VECTOR | tags::GRID_FRAME_OFFSETS | tags::SLICE_LOCATION_VECTOR => continue,
            tags::FRAME_GROUPS => continue,
            _ if tags::FRAME_VECTORS.contains(&pointer) && has_slice_vector => {
                vectors.push(vector(pointer)?);
                continue;
            }
            _ if offsets.is_some() => continue,
            _ if tags::FRAME_VECTORS.contains(&pointer) => "are projections or times".into(),
            tags::FRAME_TIME | tags::FRAME_TIME_VECTOR => "follow each other in time".into(),
            _ => format!("differ by element {}, which is not understood", tags::spell(pointer)),
        };
        doubts.insert(format!("its frames {what}, yet they are stacked as slices"));
    }

    let frame = |n: usize| {
        let measured = offsets.as_ref().map(|all| all[n] - all[0]);
        let offset = measured.or(first.step().map(|step| step * (numbers[n] - 1.0)));
        let counted = has_slice_vector.then(|| (numbers[n] - 1.0) * first.counted_step());
        let along = first.position.zip(first.normal()).zip(offset);
        let dimensions = vectors.iter().map(|vector| vector[n] as u32).collect();
        Frame {
            position: along.map(|((at, way), by)| [0, 1, 2].map(|n| at[n] + way[n] * by)),
            location: measured.or(counted),
            labels: Labels { dimensions, ..first.labels },
            ..first.clone()
        }
    };
    Ok((0..count).map(frame).collect())
}
