//! The CUDA back end.

mod driver;
mod ptx;
