//! The `.mtl` file that holds the colours of an OBJ file.
//!
//! The user names only the OBJ file, so this one must never replace a file that they still need. Its
//! name is the first of `NAME.mtl`, `NAME~2.mtl`, `NAME~3.mtl`… that is free or belongs to this model.

use std::{
    collections::BTreeSet,
    fs::File,
    io::{ErrorKind, Read},
    path::{Path, PathBuf},
};

use super::one_word;
use crate::io::{
    mesh::{Companion, Object, object::GREY},
    replace::FileSet,
};

/// So many OBJ files in a folder are searched for the name of a material file. Without a limit,
/// writing a file for each of thousands of labels would take quadratic time.
const MOST_NEIGHBOURS: usize = 64;
/// How far into a file its `mtllib` or `newmtl` statements are looked for.
const HEAD_BYTES: u64 = 16 << 10;

/// The material file of the OBJ file `model`, if any object has a colour.
pub(in crate::io::mesh) fn companion(objects: &[Object<'_>], model: &Path) -> Option<Companion> {
    objects.iter().find_map(|object| object.color)?;
    let definition = |color: Option<[u8; 3]>| {
        let [red, green, blue] = color.unwrap_or(GREY).map(|part| f32::from(part) / 255.0);
        format!("newmtl {}\nKd {red:.4} {green:.4} {blue:.4}\n", name(color))
    };
    let colors: BTreeSet<_> = objects.iter().map(|object| object.color).collect();
    let text: String = colors.into_iter().map(definition).collect();

    let stem = one_word(&model.file_stem().unwrap_or_default().to_string_lossy());
    // A name may have 255 bytes.
    let short = &stem[..stem.floor_char_boundary(240)];
    let names =
        [format!("{stem}.mtl")].into_iter().chain((2..).map(|n| format!("{short}~{n}.mtl")));
    let path =
        names.map(|name| model.with_file_name(name)).find(|path| may_write(path, &text, model));
    Some(Companion { path: path.expect("the names never end"), text })
}

/// The name of a colour's material.
pub(super) fn name(color: Option<[u8; 3]>) -> String {
    let [red, green, blue] = color.unwrap_or(GREY);
    format!("color_{red:02x}{green:02x}{blue:02x}")
}

/// Whether `path` can be given `text` without a loss to anything but the old `model`.
fn may_write(path: &Path, text: &str, model: &Path) -> bool {
    match path.symlink_metadata() {
        // Leave it to the model that has this very name, if that is another.
        Err(error) if error.kind() == ErrorKind::NotFound => {
            let namesake = path.with_extension("obj");
            return !namesake.exists() || FileSet::of(model).contains(&namesake);
        }
        // Writing will fail, and say why.
        Err(_) => return true,
        Ok(_) => {}
    }
    let Some(old) = head(path).filter(|old| old.lines().any(|line| keyword(line) == "newmtl"))
    else {
        return false;
    };
    let file = FileSet::of(path);
    let is_own = uses(model, &file);
    if !is_own && !is_generated(&old) {
        return false;
    }
    let is_same = path.metadata().is_ok_and(|old| old.len() == text.len() as u64)
        && std::fs::read(path).is_ok_and(|old| old == text.as_bytes());
    if is_own && is_same {
        return true;
    }
    let neighbours = neighbours(model);
    let saw_all = neighbours.len() < MOST_NEIGHBOURS;
    let itself = FileSet::of(model);
    let mut others = neighbours.into_iter().chain([path.with_extension("obj")]);
    let is_shared = others.any(|other| uses(&other, &file) && !itself.contains(&other));
    !is_shared && (saw_all || is_own || is_same)
}

/// Whether it has only such lines as [`companion`] writes.
fn is_generated(text: &str) -> bool {
    // The last line may be cut.
    let whole = text.rsplit_once('\n').map_or(text, |(lines, _)| lines);
    whole.lines().all(|line| line.starts_with("newmtl color_") || line.starts_with("Kd "))
}

/// Whether an OBJ file takes its materials from `file`.
fn uses(model: &Path, file: &FileSet) -> bool {
    let folder = model.parent().unwrap_or(Path::new(""));
    let head = head(model).unwrap_or_default();
    let statements = head.lines().filter(|line| keyword(line) == "mtllib");
    statements
        .flat_map(|line| line.split_whitespace().skip(1))
        .any(|name| file.contains(&folder.join(name)))
}

/// The OBJ files in the folder of `model`, up to the limit.
fn neighbours(model: &Path) -> Vec<PathBuf> {
    let entries = model.with_file_name(".").read_dir().into_iter().flatten().flatten();
    let is_obj =
        |path: &PathBuf| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("obj"));
    entries.map(|entry| entry.path()).filter(is_obj).take(MOST_NEIGHBOURS).collect()
}

fn keyword(line: &str) -> &str {
    line.split_whitespace().next().unwrap_or_default()
}

/// The start of a regular file. A pipe is not opened, since that could wait for ever.
fn head(path: &Path) -> Option<String> {
    let mut bytes = Vec::new();
    path.is_file()
        .then(|| File::open(path))?
        .ok()?
        .take(HEAD_BYTES)
        .read_to_end(&mut bytes)
        .ok()?;
    Some(String::from_utf8_lossy(&bytes).into_owned())
}
