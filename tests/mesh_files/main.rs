//! Mesh files are written and read back right, and meshes are measured right.
#![cfg(feature = "io")]

mod damage;
mod glb;
mod label_tables;
mod measure;
mod obj;
mod output;
mod ply;
mod stl;
mod streams;
mod support;
mod text;
mod write;
mod xml;
