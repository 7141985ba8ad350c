//! The shape of an array, as tifffile writes it in JSON into a description of the array's first page.

use serde_json::Value;

use super::{directory::Directory, page::Kind, pages::Template};
use crate::{
    Result,
    io::volume::{
        description::{Axis, Role},
        hints,
        limits::LONGEST_JSON,
    },
};

pub struct ArrayShape {
    /// The slowest first.
    sides: Vec<u64>,
    /// With whatever else the writer was given as metadata.
    json: Value,
}

impl ArrayShape {
    /// It follows any description that the user gave.
    pub fn of(page: &Directory<'_>) -> Result<Option<Self>> {
        if !page.may_hold_json() {
            return Ok(None);
        }
        let parse = |text: &String| {
            let text =
                Some(text).filter(|it| it.starts_with('{') && it.len() as u64 <= LONGEST_JSON);
            let json = hints::parse_json(text?).ok()?;
            let sides =
                json["shape"].as_array()?.iter().map(Value::as_u64).collect::<Option<_>>()?;
            Some(Self { sides, json })
        };
        Ok(page.descriptions()?.iter().rev().find_map(parse))
    }

    /// 0 if the samples do not fill whole pages.
    pub fn pages(&self, kind: Kind) -> u64 {
        let product = |sides: &[u64]| sides.iter().fold(1, |all: u64, &it| all.saturating_mul(it));
        let all = product(&self.sides);
        let each =
            product(&[kind.width, kind.height, kind.depth, kind.channels].map(|side| side as u64));
        if all.is_multiple_of(each) { all / each.max(1) } else { 0 }
    }

    /// Whether only its first page has a directory.
    pub fn is_truncated(&self) -> bool {
        self.json["truncated"] == true
    }

    pub fn metadata(&self) -> &Value {
        &self.json
    }

    /// The fastest first.
    pub fn axes(&self, page: Template) -> Vec<Axis> {
        let letters = self.json["axes"].as_str().filter(|it| it.len() == self.sides.len());
        let mut letters = letters.unwrap_or_default().chars().rev();
        let shape = page.shape;
        let channel_stride = if shape.is_planar { shape.width * shape.height } else { 1 } as u64;
        let long = self.sides.iter().filter(|&&side| side > 1).count();
        let mut stride = 1u64;
        let axis = |&size: &u64| {
            let is_samples = stride == channel_stride && size == shape.channels as u64 && size > 1;
            stride = stride.saturating_mul(size);
            let samples = if page.is_color { Role::Color } else { Role::Channel };
            let role = match letters.next().map(|letter| letter.to_ascii_uppercase()) {
                Some('X') => Role::X,
                Some('Y') => Role::Y,
                Some('Z') => Role::Z,
                Some('T') => Role::Time,
                // Unasked, tifffile saves three or four slices as planes of colour.
                None if is_samples && shape.is_planar && long <= 3 => Role::Unknown,
                _ if is_samples => samples,
                None | Some('Q' | 'I') => Role::Unknown,
                Some(_) => Role::Channel,
            };
            Axis { is_in_pixel: is_samples, ..Axis::new(size, role) }
        };
        self.sides.iter().rev().map(axis).collect()
    }
}
