//! Siemens mosaics: one image whose tiles are the slices of a volume, row by row.
//!
//! The layout is not in the standard. This follows nibabel's account of it, and of the CSA header.

use super::{
    Doubts,
    dataset::Set,
    frames::Frame,
    pixels::Shape,
    tags::{self, Tag},
    text,
};
use crate::{SampleType, base::transform::dot, io::volume::Parsed};

const MOST_TILES: f64 = 1024.0;

#[derive(Clone, Copy)]
pub struct Mosaic {
    /// The tiles along each side. The last ones may be empty.
    across: usize,
    pub tile: Shape,
}

impl Mosaic {
    /// Gives a frame for each slice, from that of the whole image.
    pub fn read(
        set: &Set<'_>,
        shape: Shape,
        whole: &Frame,
        doubts: &mut Doubts,
    ) -> Parsed<(Self, Vec<Frame>)> {
        let header = private(set, tags::SIEMENS_CSA_GROUP, "SIEMENS CSA HEADER", 0x10);
        let header = header.and_then(|tag| set.bytes(tag)).unwrap_or_default();
        let stated = || {
            let tag = private(set, tags::SIEMENS_MR_GROUP, "SIEMENS MR HEADER", 0x0a)?;
            set.binary(tag, SampleType::U16)
        };
        let count =
            csa_numbers(header, "NumberOfImagesInMosaic").and_then(|all| all.first().copied());
        let count = count.or_else(stated).filter(|count| (1.0..=MOST_TILES).contains(count)).ok_or(
            "it is a Siemens mosaic, but lacks the private elements that count its slices; an \
             anonymiser may have removed them",
        )? as usize;
        let across = (count - 1).isqrt() + 1;
        if !shape.columns.is_multiple_of(across) || !shape.rows.is_multiple_of(across) {
            let Shape { columns, rows, .. } = shape;
            return Err(format!(
                "a mosaic of {columns} x {rows} pixels cannot hold {count} slices"
            ));
        }
        let mut tile = shape;
        tile.columns /= across;
        tile.rows /= across;

        let direction =
            csa_numbers(header, "SliceNormalVector").and_then(|all| all.try_into().ok());
        let is_reversed = direction.zip(whole.normal()).map(|(own, normal)| dot(own, normal) < 0.0);
        if is_reversed.is_none() {
            doubts.insert(
                "the mosaic does not say which way its slices go; it may be mirrored".into(),
            );
        }
        let position = |number: usize| {
            let corner = whole.position?;
            let [row, column] = whole.orientation?;
            let [x, y] = whole.spacing?;
            let normal = whole.normal()?;
            // The stated position is that of a slice as large as the mosaic, with the same centre.
            let right = x * (shape.columns - tile.columns) as f64 / 2.0;
            let down = y * (shape.rows - tile.rows) as f64 / 2.0;
            let way = if is_reversed == Some(true) { -1.0 } else { 1.0 };
            let along = way * whole.step()?.abs() * number as f64;
            Some(
                [0, 1, 2]
                    .map(|n| corner[n] + row[n] * right + column[n] * down + normal[n] * along),
            )
        };
        let slice = |number| Frame { position: position(number), location: None, ..whole.clone() };
        Ok((Self { across, tile }, (0..count).map(slice).collect()))
    }

    /// Copies one tile from the whole image.
    pub fn cut(&self, image: &[u8], number: usize, out: &mut [u8]) {
        let row_len = out.len() / self.tile.rows;
        let rows = image.chunks_exact(row_len * self.across);
        let rows = rows.skip(number / self.across * self.tile.rows);
        for (to, row) in out.chunks_exact_mut(row_len).zip(rows) {
            to.copy_from_slice(&row[number % self.across * row_len..][..row_len]);
        }
    }
}

/// The tag of an element in the block of a private group that `creator` has reserved.
fn private(set: &Set<'_>, group: Tag, creator: &str, element: Tag) -> Option<Tag> {
    let is_owned = |block: &Tag| set.bytes(group | block).is_some_and(|name| text(name) == creator);
    (0x10..=0xff).find(is_owned).map(|block| group | block << 8 | element)
}

/// The numbers of an entry in a CSA header of the second version. Each entry has 84 bytes, and then
/// its items, which are text.
fn csa_numbers(header: &[u8], name: &str) -> Option<Vec<f64>> {
    let word = |bytes: &[u8], at: usize| {
        Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?) as usize)
    };
    let until_zero = |bytes: &[u8]| text(bytes.split(|&byte| byte == 0).next().unwrap_or_default());
    let mut rest = header.strip_prefix(b"SV10")?.get(12..)?;
    loop {
        let entry = rest.split_off(..84)?;
        let is_wanted = until_zero(&entry[..64]) == name;
        let mut numbers = Vec::new();
        for _ in 0..word(entry, 76)? {
            let lengths = rest.split_off(..16)?;
            let len = word(lengths, 4)?;
            let item = rest.get(..len)?;
            rest = rest.get(len.next_multiple_of(4)..).unwrap_or_default();
            if is_wanted {
                numbers.extend(until_zero(item).parse::<f64>());
            }
        }
        if is_wanted {
            return Some(numbers);
        }
    }
}
