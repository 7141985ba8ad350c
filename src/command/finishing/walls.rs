//! `--shared-walls`: the walls that the pieces of a job have in common.

use std::path::Path;

use anyhow::Result;
use quickmarch::{
    Mesh, Normals, SurfaceOf, Walls,
    io::{self, NamedContact, Object},
};

use super::{LabelNames, Paint, Piece};
use crate::command::output::has_gap;

pub fn parts(walls: &Walls, normals: Normals) -> quickmarch::Result<Vec<(SurfaceOf, Mesh)>> {
    let parts = walls.parts(normals != Normals::None)?.into_iter();
    Ok(parts.map(|(label, mesh)| (SurfaceOf::Label(label), mesh)).collect())
}

pub fn walls_of(pieces: &[Piece]) -> Option<&Walls> {
    pieces.first()?.walls.as_deref()
}

/// The walls as one file holds them, with the values and colours of `--color-by`.
pub struct WallsFile<'a> {
    walls: &'a Walls,
    painted: Option<Piece>,
}

impl<'a> WallsFile<'a> {
    /// `None` if there are no walls, or the output takes the pieces.
    pub fn new(pieces: &'a [Piece], output: &Path, paint: Option<&Paint>) -> Result<Option<Self>> {
        let Some(walls) = walls_of(pieces).filter(|_| io::holds_walls(output) && !has_gap(output))
        else {
            return Ok(None);
        };
        let mut painted =
            paint.map(|_| Piece::new(pieces[0].of, String::new(), walls.mesh().clone()));
        paint.map(|paint| paint.apply(painted.as_mut_slice())).transpose()?;
        Ok(Some(Self { walls, painted }))
    }

    pub fn object(&self) -> Object<'_> {
        let mut object = Object::walls(self.walls);
        object.values = self.painted.as_ref().and_then(|piece| piece.values.as_deref());
        object.colors = self.painted.as_ref().and_then(|piece| piece.colors.as_deref());
        object
    }
}

/// Without their frame and units.
pub fn contacts(walls: &Walls, names: &LabelNames) -> Vec<NamedContact> {
    let contacts = walls.contacts().into_iter();
    contacts.map(|it| NamedContact::new(it, it.labels.map(|label| names.name(label)))).collect()
}
