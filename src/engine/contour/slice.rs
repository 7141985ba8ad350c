//! A plane of samples, and its coordinates.

use crate::{
    Error, Field, Result, Source, Transform, Volume,
    base::{
        memory, parallel,
        transform::{cross, dot},
        volume::Bend,
    },
    engine::source::SourceRef,
    field::Function,
};

/// The samples of a volume or a field that have one index along one axis.
///
/// A point on it has two coordinates. If it lies across one of the world's axes, they are the
/// world's other two, in their order. Otherwise they are lengths along the perpendicular directions
/// in the slice that are nearest to those.
#[derive(Clone)]
pub struct Slice<'a> {
    pub(crate) source: SourceRef<'a>,
    /// It has a side of 1.
    pub(super) samples: Volume<'a>,
    /// The two axes of the source that lie in it, and then the third.
    pub(super) axes: [usize; 3],
    index: usize,
    /// The world's axes that name the coordinates, their unit directions, and the point (0, 0).
    names: [usize; 2],
    directions: [[f64; 3]; 2],
    origin: [f64; 3],
    /// The coordinates of the step along each index, and of the first sample.
    pub(super) steps: [[f64; 2]; 3],
    /// If it cuts through uneven slices.
    pub(super) bend: Option<Bend>,
    pub(super) is_roots_only: bool,
}

impl<'a> Slice<'a> {
    /// `axis` is 0, 1 or 2. A volume is not copied, and a field is sampled now. Fails for an index
    /// beyond the source, and for any other kind of source.
    pub fn new(source: &'a dyn Source, axis: usize, index: usize) -> Result<Self> {
        let source = source.kind();
        let dims = match source {
            SourceRef::Volume(volume) => volume.dims(),
            SourceRef::Field(field) => field.grid.dims,
            _ => return Err(Error::Invalid("only a volume or a formula can be sliced".into())),
        };
        let Some((name, &side)) = ["x", "y", "z"].get(axis).zip(dims.get(axis)) else {
            return Err(Error::Invalid(format!("the axis of a slice is 0, 1 or 2, not {axis}")));
        };
        if index >= side {
            return Err(Error::Invalid(format!(
                "there is no slice {name}={index}: there are {side} along {name}, counted from 0"
            )));
        }
        let samples = match source {
            SourceRef::Volume(volume) => cut(volume, axis, index)?,
            SourceRef::Field(field) => sample(field, axis, index)?,
            _ => unreachable!("it has been refused"),
        };

        let samples = match samples.slice_origins().filter(|_| axis == 2) {
            Some(origins) => samples.with_slice_origins(&origins)?,
            None => samples,
        };
        // On an uneven grid, this moves the matrix to where the slice truly lies.
        let uneven_xy = samples.uneven_xy();
        let samples = samples.with_uneven_xy(&uneven_xy)?;

        let Transform { steps, origin: first } = samples.transform();
        let [a, b] = others(axis);
        let normal = unit(cross(unit(steps[a]), unit(steps[b])));
        let across = (0..3).max_by(|&a, &b| normal[a].abs().total_cmp(&normal[b].abs()));
        let names = others(across.unwrap_or(2));
        let without = |v: [f64; 3], of: [f64; 3]| [0, 1, 2].map(|n| v[n] - dot(v, of) * of[n]);
        let [u, v] = names.map(|name| without([0, 1, 2].map(|n| f64::from(n == name)), normal));
        let directions = [unit(u), unit(without(v, unit(u)))];
        Ok(Self {
            source,
            bend: samples.bend(),
            is_roots_only: source.roots_only().is_some(),
            samples,
            axes: [a, b, axis],
            index,
            names,
            directions,
            origin: normal.map(|part| part * dot(first, normal) + 0.0),
            steps: [steps[a], steps[b], first].map(|step| directions.map(|way| dot(step, way))),
        })
    }

    /// Leaves out the lines along NaN, and along a formula's poles and steps, as
    /// [`Field::roots_only`] does. A line then ends at a hole, and does not go round it.
    #[must_use]
    pub fn roots_only(self, is_roots_only: bool) -> Self {
        Self { is_roots_only, ..self }
    }

    /// The number of samples along the source's other two axes, in their order.
    pub fn dims(&self) -> [usize; 2] {
        [0, 1].map(|n| self.samples.dims()[self.axes[n]])
    }

    /// The samples, as a volume with a side of 1.
    pub fn samples(&self) -> &Volume<'a> {
        &self.samples
    }

    /// The scaled value of one sample; `None` outside the slice.
    pub fn value(&self, [i, j]: [usize; 2]) -> Option<f64> {
        let mut index = [0; 3];
        index[self.axes[0]] = i;
        index[self.axes[1]] = j;
        self.samples.value(index)
    }

    /// The coordinates at an index, which need not be whole.
    pub fn place(&self, [i, j]: [f64; 2]) -> [f64; 2] {
        let [along, across, first] = self.steps;
        self.bent([0, 1].map(|n| along[n] * i + across[n] * j + first[n]))
    }

    /// The index at these coordinates: the inverse of [`place`](Self::place).
    pub fn index_at(&self, mut point: [f64; 2]) -> [f64; 2] {
        if let Some(bend) = &self.bend {
            let even = bend.even(self.to_world(point));
            point = self.directions.map(|way| dot(even, way));
        }
        let [[a, b], [c, d], first] = self.steps;
        let [u, v] = [0, 1].map(|n| point[n] - first[n]);
        [d * u - c * v, a * v - b * u].map(|part| part / (a * d - b * c))
    }

    /// Where a point of the even grid belongs.
    pub(super) fn bent(&self, even: [f64; 2]) -> [f64; 2] {
        self.bend.as_ref().map_or(even, |bend| {
            let position = bend.position(self.to_world(even));
            self.directions.map(|way| dot(position, way))
        })
    }

    /// The world's axes that the two coordinates run along, or most nearly so.
    pub fn world_axes(&self) -> [usize; 2] {
        self.names
    }

    /// Where a point with these coordinates lies in the world.
    pub fn to_world(&self, [a, b]: [f64; 2]) -> [f64; 3] {
        let [u, v] = self.directions;
        [0, 1, 2].map(|n| self.origin[n] + a * u[n] + b * v[n])
    }

    /// The same slice of another volume.
    pub(super) fn cut<'v>(&self, volume: &Volume<'v>) -> Result<Volume<'v>> {
        cut(volume, self.axes[2], self.index)
    }
}

impl std::fmt::Debug for Slice<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Slice").field(&self.samples).finish()
    }
}

fn others(axis: usize) -> [usize; 2] {
    [[1, 2], [0, 2], [0, 1]][axis]
}

fn unit(v: [f64; 3]) -> [f64; 3] {
    let length = v.into_iter().fold(0.0, f64::hypot);
    v.map(|part| part / length)
}

fn cut<'v>(volume: &Volume<'v>, axis: usize, index: usize) -> Result<Volume<'v>> {
    let mut ranges = volume.dims().map(|side| 0..side);
    ranges[axis] = index..index + 1;
    volume.clone().crop(ranges)
}

fn sample(field: &Field<'_>, axis: usize, index: usize) -> Result<Volume<'static>> {
    const BATCH: usize = 256;
    let mut grid = field.grid;
    grid.start[axis] += index as i32;
    grid.dims[axis] = 1;
    let [x, y, z] = grid.dims;
    let mut samples = memory::reserve(x * y * z, "the samples of a slice")?;
    samples.resize(x * y * z, f32::NAN);
    parallel::for_each_chunk(&mut samples, BATCH, |batch, values| {
        let points: [[f32; 3]; BATCH] = std::array::from_fn(|n| {
            let n = batch * BATCH + n;
            let index = [n % x, n / x % y, n / x / y];
            [0, 1, 2].map(|axis| grid.coordinate(axis, index[axis] as isize))
        });
        match &field.function {
            Function::Closure(closure) => closure(&points[..values.len()], values),
            Function::Formula(formula) => {
                values
                    .iter_mut()
                    .zip(points)
                    .for_each(|(to, at)| *to = formula.value(at, field.time));
            }
        }
    });
    Ok(Volume::from_vec(samples, grid.dims)?.with_transform(grid.transform()))
}
