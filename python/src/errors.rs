//! Turning the library's errors into Python's exceptions.

use std::str::FromStr;

use pyo3::{exceptions::*, prelude::*};
use quickmarch::Error;

pub fn to_python(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        // With its number, Python picks the subclass, such as FileNotFoundError.
        Error::Io { path, cause, .. } => match cause.raw_os_error() {
            Some(code) => {
                let reason = cause.to_string().replace(&format!(" (os error {code})"), "");
                // On Windows the number is no `errno`, and Python works that out from a fourth argument.
                let path = path.into_os_string();
                match cfg!(windows) {
                    true => PyOSError::new_err((0, reason, path, code)),
                    false => PyOSError::new_err((code, reason, path)),
                }
            }
            None => std::io::Error::new(cause.kind(), message).into(),
        },
        Error::TooSmall { needed, .. } => Python::attach(|py| {
            let class = py.import("quickmarch")?.getattr("TooSmallError")?;
            class.call1((needed.vertices, needed.triangles)).map(PyErr::from_value)
        })
        .unwrap_or_else(|error| error),
        Error::OutOfMemory { .. } => PyMemoryError::new_err(message),
        // Ctrl-C and a progress callback raise their own exceptions, so this comes from the allocator.
        Error::Cancelled => PyMemoryError::new_err("the work needs more memory than is available"),
        Error::Unavailable(_) | Error::Device { .. } => PyRuntimeError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}

/// The value of an option that has this name.
pub fn parse<T: FromStr<Err = Error>>(name: &str) -> PyResult<T> {
    name.parse().map_err(to_python)
}
