//! The library's layers use each other in one direction only; see `docs/architecture.md`.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

/// Each layer, with those that it may use.
const LAYERS: [(&str, &[&str]); 6] = [
    ("base", &[]),
    ("geometry", &["base"]),
    ("field", &["base", "geometry"]),
    ("engine", &["base", "geometry", "field"]),
    ("io", &["base", "geometry", "field"]),
    ("job", &["base", "geometry", "field", "engine", "io"]),
];

/// A module or an item, by the names on the way to it from the crate's root.
type ItemPath = Vec<String>;

fn source_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

/// The files below a folder of `src`, by the paths of their modules.
fn modules(folder: &Path, found: &mut BTreeMap<ItemPath, String>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            modules(&path, found);
        } else if path.extension().is_some_and(|end| end == "rs") && !path.ends_with("tests.rs") {
            let relative = path.strip_prefix(source_folder()).unwrap().with_extension("");
            let names = relative.iter().map(|name| name.to_str().unwrap().to_owned());
            found.insert(names.filter(|name| name != "mod").collect(), code_of(&path));
        }
    }
}

/// Without comments, and without the unit tests at the end, which may use any layer.
fn code_of(path: &Path) -> String {
    let text = fs::read_to_string(path).unwrap().replace('\r', "");
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    Vec::from_iter(code.lines().map(|line| line.split("//").next().unwrap())).join("\n")
}

/// Reads a path such as `a::{b, c::{self, d}}`, and adds each item that it names.
fn read_tree(text: &mut &str, mut path: ItemPath, found: &mut Vec<ItemPath>) {
    *text = text.trim_start();
    if let Some(rest) = text.strip_prefix('{') {
        *text = rest;
        while !text.trim_start().starts_with('}') {
            read_tree(text, path.clone(), found);
            *text = text[text.find([',', '}']).unwrap()..].trim_start_matches(',');
        }
        *text = &text.trim_start()[1..];
        return;
    }
    let end = text.find(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let (name, rest) = text.split_at(end.unwrap_or(text.len()));
    match name {
        "crate" => path.clear(),
        "super" => drop(path.pop()),
        "self" | "" => {}
        _ => path.push(name.into()),
    }
    *text = rest.strip_prefix("::").unwrap_or(rest);
    if rest.starts_with("::") { read_tree(text, path, found) } else { found.push(path) }
}

/// Every item that a module names by a path from `crate` or `super`.
fn items_named(module: &ItemPath, code: &str) -> Vec<ItemPath> {
    let mut found = Vec::new();
    for (at, _) in code.match_indices("crate::").chain(code.match_indices("super::")) {
        if !code[..at].ends_with("::") && !code[..at].ends_with("pub(in ") {
            read_tree(&mut &code[at..], module.clone(), &mut found);
        }
    }
    found
}

/// Where each name that a module exports again with `pub use` is from.
fn exports(module: &ItemPath, code: &str) -> BTreeMap<ItemPath, ItemPath> {
    let mut found = Vec::new();
    for (at, _) in code.match_indices(" use ") {
        if code[..at].lines().last().is_some_and(|line| line.starts_with("pub")) {
            read_tree(&mut &code[at + 5..], module.clone(), &mut found);
        }
    }
    let alias = |item: &ItemPath| [&module[..], &item[item.len() - 1..]].concat();
    found.into_iter().map(|item| (alias(&item), item)).collect()
}

/// For each file of the library, the files that define what it names.
fn imports() -> BTreeMap<ItemPath, BTreeSet<ItemPath>> {
    let mut files = BTreeMap::new();
    LAYERS.iter().for_each(|(layer, _)| modules(&source_folder().join(layer), &mut files));
    let mut aliases = exports(&Vec::new(), &code_of(&source_folder().join("lib.rs")));
    files.iter().for_each(|(module, code)| aliases.extend(exports(module, code)));
    let file_of = |mut item: ItemPath| {
        while let Some((length, target)) = (1..=item.len())
            .find_map(|length| Some((length, aliases.get(&item[..length])?)))
            .filter(|(length, target)| !item.starts_with(target) && target.len() != *length - 1)
        {
            item = [target, &item[length..]].concat();
        }
        let length = (1..=item.len()).rev().find(|&length| files.contains_key(&item[..length]));
        item[..length.unwrap_or(item.len().min(1))].to_vec()
    };
    let of_file = |(module, code): (&ItemPath, &String)| {
        let used = items_named(module, code).into_iter().map(file_of);
        (module.clone(), used.filter(|file| file != module && !file.is_empty()).collect())
    };
    files.iter().map(of_file).collect()
}

#[test]
fn each_layer_uses_only_those_below_it() {
    let imports = imports();
    let mut seen = BTreeSet::new();
    let mut wrong = Vec::new();
    for (file, used) in &imports {
        let (layer, allowed) = LAYERS.iter().find(|(layer, _)| *layer == file[0]).unwrap();
        let is_ours = |other: &&ItemPath| source_folder().join(&other[0]).exists();
        for other in used.iter().filter(is_ours).filter(|other| other[0] != *layer) {
            seen.insert((*layer, other[0].as_str()));
            if !allowed.contains(&other[0].as_str()) {
                wrong.push(format!("{} uses {}", file.join("::"), other.join("::")));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
    // These are there, so the reading of paths works.
    assert!(seen.contains(&("job", "io")) && seen.contains(&("engine", "field")), "{seen:?}");
}

#[test]
fn every_folder_of_the_library_is_a_layer() {
    for entry in fs::read_dir(source_folder()).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let is_front_end = ["lib.rs", "main.rs", "command"].contains(&name.as_str());
        assert!(is_front_end || LAYERS.iter().any(|(layer, _)| *layer == name), "{name}");
    }
}

/// A part is a file or a folder directly within the layer.
#[test]
fn the_parts_of_engine_and_job_form_no_ring() {
    let mut uses = BTreeMap::<ItemPath, BTreeSet<ItemPath>>::new();
    let is_part = |file: &ItemPath| file.len() > 1 && ["engine", "job"].contains(&file[0].as_str());
    for (file, used) in imports().into_iter().filter(|(file, _)| is_part(file)) {
        let parts = used.iter().filter(|other| is_part(other)).map(|other| other[..2].to_vec());
        uses.entry(file[..2].to_vec()).or_default().extend(parts.filter(|part| *part != file[..2]));
    }
    assert!(uses.values().any(|used| !used.is_empty()));
    // Parts that use none of those that are left are taken away, until only rings remain.
    while let Some(leaf) = uses.iter().find(|(_, used)| used.is_empty()).map(|it| it.0.clone()) {
        uses.remove(&leaf);
        for used in uses.values_mut() {
            used.remove(&leaf);
        }
    }
    assert!(uses.is_empty(), "these are in a ring, or use one: {uses:#?}");
}
