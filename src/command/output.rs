//! Output files: their names, and the guard through which each is written.

use std::{
    collections::HashMap,
    ffi::{OsStr, OsString},
    path::{Path, PathBuf},
};

use anyhow::Result;
use quickmarch::SurfaceOf;
use quickmarch::io::{
    self, Object,
    replace::{self, FileSet},
};
use serde_json::Value;
use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

use crate::command::{finishing::Piece, wrong_call};

/// In a name, these stand for the level, label or frame, and for a label's name.
const NUMBER: &str = "{}";
const NAME: &str = "{name}";

/// `scans/head.nii.gz` gives `head.ply`.
pub fn named_after(source: &Path) -> PathBuf {
    // A folder may be given as `.`, and a Zarr store by its metadata.
    let is_metadata = source
        .file_name()
        .is_some_and(|name| name == "zarr.json" || name.as_encoded_bytes().starts_with(b".z"));
    let folder = if is_metadata { source.with_file_name(".") } else { source.into() };
    let source = &std::path::absolute(&folder).unwrap_or(folder);
    let is = |kind: &&str| source.extension().is_some_and(|end| end.eq_ignore_ascii_case(kind));
    let unpacked =
        if ["gz", "bz2"].iter().any(is) { source.with_extension("") } else { source.into() };
    let mut name = unpacked.file_stem().map_or("mesh".into(), OsString::from);
    name.push(".ply");
    name.into()
}

fn has(output: &Path, gap: &str) -> bool {
    output.iter().any(|part| part.to_str().is_some_and(|text| text.contains(gap)))
}

pub fn has_number(output: &Path) -> bool {
    has(output, NUMBER)
}

/// Whether each mesh gets a file of its own.
pub fn has_gap(output: &Path) -> bool {
    has(output, NUMBER) || has(output, NAME)
}

/// A part of the path that is not Unicode stays as it is.
fn replaced(output: &Path, gap: &str, text: &str) -> PathBuf {
    let fill =
        |part: &OsStr| part.to_str().map_or(part.into(), |part| part.replace(gap, text).into());
    output.iter().map::<OsString, _>(fill).collect()
}

pub fn numbered(output: &Path, number: &str) -> PathBuf {
    replaced(output, NUMBER, number)
}

/// The file of each piece. Names that would be the same, in any letter case and however
/// their accents are encoded, get their numbers.
pub fn of_pieces(output: &Path, pieces: &[Piece]) -> Vec<PathBuf> {
    let number = |piece: &Piece| match piece.of {
        SurfaceOf::Level(level) => level.to_string(),
        SurfaceOf::Label(label) => label.to_string(),
    };
    let folded = |name: &str| String::from_iter(name.to_lowercase().nfc());
    let mut uses = HashMap::new();
    let names = Vec::from_iter(pieces.iter().map(|piece| file_name(&piece.name)));
    names.iter().for_each(|name| *uses.entry(folded(name)).or_insert(0) += 1);
    let path = |(piece, name): (&Piece, &String)| {
        // No name has an equals sign of its own.
        let is_shared = uses[&folded(name)] > 1 && !has_number(output);
        let name = if is_shared { format!("{name}={}", number(piece)) } else { name.clone() };
        replaced(&numbered(output, &number(piece)), NAME, &name)
    };
    pieces.iter().zip(&names).map(path).collect()
}

/// Any text as part of one file's name, on any system. It names no folder, device or option.
fn file_name(text: &str) -> String {
    let is_plain = |letter: char| {
        letter.is_alphanumeric() || is_combining_mark(letter) || "-+.,()".contains(letter)
    };
    let letters = text.char_indices().take_while(|(at, _)| *at < 120);
    let name: String =
        letters.map(|(_, letter)| if is_plain(letter) { letter } else { '_' }).collect();
    let stem = name.split('.').next().unwrap_or_default().to_lowercase();
    let is_device = ["con", "prn", "aux", "nul", "com", "lpt"]
        .contains(&stem.trim_end_matches(|letter: char| letter.is_ascii_digit()));
    if is_device || stem.is_empty() || stem.starts_with('-') { format!("_{name}") } else { name }
}

/// The guard through which a run writes every file. It refuses to replace an input or an earlier
/// output of the run, and lists what was written.
#[derive(Clone, Default)]
pub struct Outputs {
    inputs: FileSet,
    earlier: FileSet,
    written: Vec<PathBuf>,
}

impl Outputs {
    pub fn protecting(inputs: &[PathBuf]) -> Self {
        let mut outputs = Self::default();
        outputs.protect(inputs);
        outputs
    }

    /// Adds to the files that must not be replaced.
    pub fn protect<'a>(&mut self, inputs: impl IntoIterator<Item = &'a PathBuf>) {
        inputs.into_iter().for_each(|input| self.inputs.insert(input));
    }

    /// Fails if the guard would refuse `path`. Call it before long work.
    pub fn check(&self, path: &Path) -> Result<()> {
        let why = if self.inputs.contains(path) {
            "the output is also an input"
        } else if self.earlier.contains(path) {
            "two outputs would be this one file"
        } else {
            return Ok(());
        };
        Err(wrong_call(format!("{}: {why}; name another with -o", path.display())))
    }

    /// Writes a picture or a table.
    pub fn write(
        &mut self,
        path: &Path,
        write: impl FnOnce(&mut replace::Writer<'_>) -> std::io::Result<()>,
    ) -> Result<()> {
        self.check(path)?;
        replace::replace(path, None, write)?;
        self.record(path.into());
        Ok(())
    }

    /// Writes a mesh file, and any file that belongs beside it. Gives the warnings.
    pub fn write_objects(
        &mut self,
        path: &Path,
        objects: &[Object<'_>],
        units: Option<&str>,
    ) -> Result<Vec<String>> {
        let paths = [vec![path.into()], io::companion_files(path, objects)].concat();
        paths.iter().try_for_each(|path| self.check(path))?;
        let warnings = io::write_objects_with_warnings(path, objects, units)?;
        paths.into_iter().for_each(|path| self.record(path));
        Ok(warnings)
    }

    fn record(&mut self, path: PathBuf) {
        // A pipe or a device can take one output after another.
        if path.is_file() {
            self.earlier.insert(&path);
        }
        self.written.push(path);
    }

    /// The files that were written, in order.
    pub fn written(&self) -> &[PathBuf] {
        &self.written
    }
}

/// Files for the summary. A long list gives the first and the last of each kind.
pub fn listed(paths: &[PathBuf]) -> String {
    let mut kinds: Vec<Vec<&PathBuf>> = Vec::new();
    for path in paths {
        match kinds.iter_mut().find(|kind| kind[0].extension() == path.extension()) {
            Some(kind) => kind.push(path),
            None => kinds.push(vec![path]),
        }
    }
    let describe = |kind: &Vec<&PathBuf>| match &kind[..] {
        [first, _, _, _, .., last] => format!("{} to {}", first.display(), last.display()),
        few => Vec::from_iter(few.iter().map(|path| path.to_string_lossy())).join(", "),
    };
    Vec::from_iter(kinds.iter().map(describe)).join(", ")
}

/// Files for the JSON's `outputs`.
pub fn to_json(paths: &[PathBuf]) -> Value {
    paths.iter().map(|path| path.to_string_lossy()).collect()
}
