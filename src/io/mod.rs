//! Reading volumes, particles, formulas and tables of labels, and reading and writing meshes.

mod cells;
mod codec;
mod contacts;
mod fault;
mod formula;
mod input;
mod labels;
mod mapping;
mod measurements;
mod mesh;
mod npy;
mod particles;
// For the command's pictures and tables; not part of the stable interface.
#[doc(hidden)]
pub mod replace;
mod scalar;
mod setting;
mod tape;
mod text;
mod volume;
mod vtk_legacy;
mod vtk_xml;
mod xml;

#[doc(hidden)]
pub use codec::is_guarded;
pub use contacts::{NamedContact, write_contacts};
pub use formula::read_formula;
pub use labels::{LabelEntry, read_label_table};
pub use measurements::{Measurement, label_json, write_csv, write_measurements};
pub use mesh::*;
pub use particles::*;
pub use setting::Setting;
pub(crate) use tape::Tape;
pub use volume::*;
