//! Segmentations: files whose labels have names and colours, and may overlap.
//!
//! A reader whose samples are labels already only fills in [`VolumeFile::labels`](super::VolumeFile::labels).
//! Any other puts the mask of each segment into [`Segments`], which packs them into *layers*: volumes of
//! labels on one grid, with each label in just one of them.

mod builder;
mod layer;
mod packing;

use std::collections::BTreeMap;

#[allow(unused_imports)]
pub use builder::Segments;

use crate::io::LabelEntry;

/// The names and colours of a file's labels.
pub type Table = BTreeMap<i128, LabelEntry>;
