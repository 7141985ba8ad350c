//! The CUDA back end.

mod driver;
mod formula;
mod ptx;
