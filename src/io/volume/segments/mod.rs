//! Segmentations: files whose labels have names and colours, and may overlap.
//!
//! A reader whose samples are labels already only fills in [`VolumeFile::labels`](super::VolumeFile::labels).
//! Any other puts the mask of each segment into [`Segments`], which packs them into *layers*: volumes of
//! labels on one grid, with each label in just one of them.
//!
//! `channels`, `colors` and `masks` find the segments in an opened file of any format, whose samples
//! `rows` shows them.

mod background;
mod builder;
pub mod channels;
mod colors;
mod lattice;
mod layer;
pub mod masks;
mod packing;
pub mod rows;
mod survey;

use std::collections::BTreeMap;

pub use builder::Segments;

use crate::io::LabelEntry;

/// The names and colours of a file's labels.
pub type Table = BTreeMap<i128, LabelEntry>;

/// A name that is blank is none.
pub fn name(text: &str) -> Option<String> {
    Some(text.trim().to_owned()).filter(|name| !name.is_empty())
}

/// From red, green and blue between 0 and 1.
pub fn color_of_shares(shares: [f64; 3]) -> Option<[u8; 3]> {
    let is_share = |share: &f64| (0.0..=1.0).contains(share);
    shares.iter().all(is_share).then(|| shares.map(|share| (255.0 * share).round() as u8))
}
