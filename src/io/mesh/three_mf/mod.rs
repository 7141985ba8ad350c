//! 3MF: a ZIP archive with a model in XML, which has a unit. Slicers prefer it to STL.

mod archive;
mod closure;
mod parts;
mod read;
mod write;

pub(super) use read::{read, recognises};
pub(super) use write::encoder;

/// The part that names the model's, the kind of relationship that does so, and the usual name.
const RELATIONSHIPS: &str = "_rels/.rels";
const MODEL_KIND: &str = "http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel";
const MODEL: &str = "3D/3dmodel.model";
