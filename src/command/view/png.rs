//! Saving a screenshot.

use std::{io::Write, path::Path};

use anyhow::Result;
use quickmarch::io::replace;

pub use crate::command::figure::Picture;
use crate::command::{output::Outputs, wrong_call};

/// Checks that a screenshot could be written to this path, without writing anything.
pub fn check(path: &Path) -> Result<()> {
    if !path.extension().is_some_and(|end| end.eq_ignore_ascii_case("png")) {
        let name = path.display();
        return Err(wrong_call(format!("{name}: the name of a screenshot must end in .png")));
    }
    Ok(replace::check(path)?)
}

pub fn write(outputs: &mut Outputs, path: &Path, picture: &Picture) -> Result<()> {
    outputs.write(path, |file| file.write_all(&picture.to_png()?))
}
