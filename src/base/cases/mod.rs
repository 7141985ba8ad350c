//! The case tables, derived by code.
//!
//! These modules use nothing else from the crate, so that a build script can include them and
//! give the same tables to other languages.

pub mod cube;
pub mod tetrahedron;
