//! Reading a formula from a text file.

use std::{fs::File, io::Read, path::Path};

use super::text;
use crate::{Error, FileProblem, Formula, Result};

/// Reads a formula from a text file, in any usual encoding and with any line ends.
///
/// A mistake is an [`Error::Format`] that shows the line, with a caret under the place.
pub fn read_formula(path: impl AsRef<Path>) -> Result<Formula> {
    let path = path.as_ref();
    let refuse = |reason: String| Error::in_file(path, FileProblem::Content, reason);
    // UTF-32 with its mark is the longest spelling. One byte more shows that there is too much.
    let most = 4 * (Formula::LONGEST + 1);
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(most as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::Io { path: path.into(), cause })?;
    if bytes.len() > most {
        return Err(refuse(format!("a formula has {} bytes at most", Formula::LONGEST)));
    }
    // A legacy code page is not guessed at: its letters are harmless in comments, and refused
    // anywhere else.
    let bytes = text::decode(&bytes)?;
    Formula::parse(&String::from_utf8_lossy(&bytes)).map_err(|error| refuse(error.to_string()))
}
