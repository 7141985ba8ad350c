//! The labels on both sides of each triangle of shared walls, which PLY and VTP hold.

use super::{Object, encoder::Encoder, fault::Fault};
use crate::{Error, Walls};

/// The type in which a file has the labels.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LabelType {
    Int32,
    Int64,
    UInt64,
    Float64,
}

#[derive(Clone, Copy)]
pub(super) struct Sides<'a> {
    walls: &'a Walls,
    pub kind: LabelType,
}

impl LabelType {
    fn holds(self, label: i128) -> bool {
        match self {
            Self::Int32 => i32::try_from(label).is_ok(),
            Self::Int64 => i64::try_from(label).is_ok(),
            Self::UInt64 => u64::try_from(label).is_ok(),
            Self::Float64 => label as f64 as i128 == label,
        }
    }

    pub fn vtk_name(self) -> &'static str {
        match self {
            Self::Int32 => "Int32",
            Self::Int64 => "Int64",
            Self::UInt64 => "UInt64",
            Self::Float64 => "Float64",
        }
    }

    pub fn size(self) -> usize {
        if self == Self::Int32 { 4 } else { 8 }
    }
}

impl<'a> Sides<'a> {
    /// `None` unless the object is of walls. It takes the first of the `kinds` that holds each label.
    pub fn of(objects: &[Object<'a>], kinds: &[LabelType]) -> Result<Option<Self>, Fault> {
        let [Object { walls: Some(walls), .. }] = *objects else { return Ok(None) };
        let holds_all = |kind: &&LabelType| walls.labels().iter().all(|&label| kind.holds(label));
        let why = "this format has no type of number that holds all the labels; .vtp has those of 64 bits";
        let kind = *kinds.iter().find(holds_all).ok_or(Error::Invalid(why.into()))?;
        Ok(Some(Self { walls, kind }))
    }

    /// Adds a record for each triangle: what `start` gives, and then its two labels.
    pub fn encode<const N: usize>(
        self,
        encoder: &mut Encoder<'a>,
        start: impl Fn([u32; 3]) -> [u8; N] + Send + Sync + 'a,
    ) {
        let triangles = self.walls.mesh().triangles();
        encoder.lines(
            triangles.len(),
            N + 16,
            |n| n,
            move |&n, row| {
                row.put(&start(triangles[n]));
                for label in self.walls.sides(n) {
                    match self.kind {
                        LabelType::Int32 => row.put(&(label as i32).to_le_bytes()),
                        LabelType::Int64 | LabelType::UInt64 => {
                            row.put(&(label as u64).to_le_bytes())
                        }
                        LabelType::Float64 => row.put(&(label as f64).to_le_bytes()),
                    }
                }
            },
        );
    }
}
