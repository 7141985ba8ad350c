//! Mesh files are written and read back right, and meshes are measured right.
#![cfg(feature = "io")]

mod measure;
mod support;
