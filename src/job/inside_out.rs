//! Telling when a closed surface faces inwards, as that of a signed distance does if the wrong side
//! of the level is taken to be solid. That is so exactly if all of the border is inside.

use super::description::Job;
use crate::{Field, Inside, Level, Source, Volume, engine::source::SourceRef, field::Function};

/// A field's border is evaluated at no more points a side than about this.
const FIELD_SIDE: usize = 256;

impl Job {
    /// For the command and Python; not part of the stable interface.
    ///
    /// The side that would turn a level's surface the right way out, if it is closed and faces
    /// inwards. The level must meet a surface. Of most sources this reads a single sample.
    #[doc(hidden)]
    pub fn better_side(&self, source: &dyn Source, level: Level) -> Option<Inside> {
        let source = source.kind();
        let inside = self.doubtful_side(source, level)?;
        let is_inside_out = match source {
            SourceRef::Volume(volume) => faces_are_inside(volume, [[true; 2]; 3], level, inside),
            SourceRef::Field(field) => field_border_is_inside(field, level, inside),
            SourceRef::Particles(_) | SourceRef::OnGpu(_) => false,
        };
        is_inside_out.then_some(inside.opposite())
    }

    /// The inside of a level, unless a border that is all inside would be no mistake. With caps it
    /// is a block with cavities, which may be meant, but hardly at a signed distance's level.
    pub(super) fn doubtful_side(&self, source: SourceRef<'_>, level: Level) -> Option<Inside> {
        let is_plain = !self.signed && self.upper_level.is_none() && self.labels.is_none();
        let is_distance = level.to_f64() == 0.0 && source.volume().is_some();
        (is_plain && (!self.closed || is_distance)).then(|| self.side(source, level))
    }
}

/// Whether all samples are inside on the faces that are `wanted`: the first and the last of each axis.
pub(super) fn faces_are_inside(
    volume: &Volume<'_>,
    wanted: [[bool; 2]; 3],
    level: Level,
    inside: Inside,
) -> bool {
    let is_inside = |index| volume.level_at(index).is_some_and(|value| inside.holds(value, level));
    all_on_faces(volume.dims(), wanted, 1, &is_inside)
}

fn field_border_is_inside(field: &Field<'_>, level: Level, inside: Inside) -> bool {
    let grid = field.grid();
    let step = grid.dims.into_iter().max().unwrap_or(1).div_ceil(FIELD_SIDE);
    let value = |at: [f32; 3]| match &field.function {
        Function::Formula(formula) => formula.value(at, field.time),
        Function::Closure(values) => {
            let mut value = [f32::NAN];
            values(&[at], &mut value);
            value[0]
        }
    };
    let is_inside = |index| inside.holds(value(grid.point(index)).into(), level);
    all_on_faces(grid.dims, [[true; 2]; 3], step, &is_inside)
}

fn all_on_faces(
    dims: [usize; 3],
    wanted: [[bool; 2]; 3],
    step: usize,
    holds: &dyn Fn([usize; 3]) -> bool,
) -> bool {
    let on_face = |axis: usize, at: usize| {
        let [u, v] = [(axis + 1) % 3, (axis + 2) % 3];
        (0..dims[v]).step_by(step).all(|row| {
            crate::base::interrupt::checkpoint();
            (0..dims[u]).step_by(step).all(|column| {
                let mut index = [at; 3];
                index[u] = column;
                index[v] = row;
                holds(index)
            })
        })
    };
    (0..3).all(|axis| {
        let ends = [0, dims[axis].saturating_sub(1)];
        (0..2).all(|end| !wanted[axis][end] || on_face(axis, ends[end]))
    })
}
