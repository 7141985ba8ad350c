//! The error of a parser or an encoder. Those do not know the file's path, so their caller adds it.

use std::{fmt::Display, path::Path};

use crate::{Error, FileProblem};

/// Boxed, so that the results in a reader's inner loop fit in registers.
pub(super) struct Fault(Box<Cause>);

enum Cause {
    File(String),
    Other(Error),
}

impl Fault {
    /// Says where in the file the fault is.
    #[cold]
    pub fn at(mut self, place: impl Display) -> Self {
        if let Cause::File(reason) = &mut *self.0 {
            *reason = format!("{place}: {reason}");
        }
        self
    }

    pub fn on_line(self, line: usize) -> Self {
        self.at(format_args!("line {line}"))
    }

    /// The message, for a fault that only earns a warning.
    pub fn into_reason(self) -> String {
        match *self.0 {
            Cause::File(reason) => reason,
            Cause::Other(error) => error.to_string(),
        }
    }

    pub fn in_file(self, path: &Path) -> Error {
        match *self.0 {
            Cause::File(reason) => Error::in_file(path, FileProblem::Content, reason),
            Cause::Other(Error::OutOfMemory { what, bytes }) => {
                Error::OutOfMemory { what: format!("{}: {what}", path.display()), bytes }
            }
            Cause::Other(error) => error,
        }
    }
}

impl From<String> for Fault {
    #[cold]
    fn from(reason: String) -> Self {
        Self(Box::new(Cause::File(reason)))
    }
}

impl From<&str> for Fault {
    #[cold]
    fn from(reason: &str) -> Self {
        reason.to_owned().into()
    }
}

impl From<Error> for Fault {
    #[cold]
    fn from(error: Error) -> Self {
        Self(Box::new(Cause::Other(error)))
    }
}
