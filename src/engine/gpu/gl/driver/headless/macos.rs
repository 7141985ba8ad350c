//! macOS has no headless context here. Its OpenGL could not mesh, and screenshots use a hidden window.

use std::ffi::{CStr, c_void};

use super::super::about::NOT_ON_MACOS;
use crate::{Error, Result};

/// There are none.
pub fn candidates(_: &[[i32; 2]]) -> Result<impl Iterator<Item = Context>> {
    Ok(std::iter::empty())
}

/// The error if there is no candidate.
pub fn no_driver() -> Error {
    Error::Unavailable(NOT_ON_MACOS.into())
}

/// It has no values.
pub enum Context {}

impl Context {
    pub fn sharing(&self) -> Option<Self> {
        match *self {}
    }

    pub fn address(&self, _: &CStr) -> *const c_void {
        match *self {}
    }

    pub fn make_current(&self) -> Result<()> {
        match *self {}
    }

    pub fn release(&self) {
        match *self {}
    }
}
