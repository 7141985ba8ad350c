//! Finds the data files that a header names. They must lie in or below the header's folder.

use std::path::{Component, Path, PathBuf, Prefix};

use super::{
    Parsed, ReadOptions, Setting,
    bytes::{Stream, text::quote},
};
use crate::{Error, FileProblem, Result};

/// Where the names in one header lead.
#[derive(Clone)]
pub struct Folder {
    header: PathBuf,
    folder: PathBuf,
    options: ReadOptions,
}

impl Folder {
    pub fn of(header: &Path, options: &ReadOptions) -> Self {
        Self::at(header, header.parent().unwrap_or(Path::new("")), options)
    }

    pub fn at(header: &Path, folder: &Path, options: &ReadOptions) -> Self {
        Self { header: header.into(), folder: folder.into(), options: options.clone() }
    }

    /// The path of a name, be the file there or not. A link counts as the file that it leads to.
    pub fn find(&self, name: &str) -> Result<PathBuf> {
        self.options
            .check_has_folder(&self.header, &format!("the file {} beside it", quote(name)))?;
        let exact = self.folder.join(name);
        // People quote a name that has spaces, and Windows writes backslashes.
        let relaxed = || self.folder.join(name.trim_matches('"').replace('\\', "/"));
        // Windows connects to another machine, with the user's credentials, to look at a path there.
        let may_look = self.options.allows_outside
            || !self.leaves_the_drive(&exact) && !self.leaves_the_drive(&relaxed());
        let is_relaxed = may_look && !exact.exists() && relaxed().exists();
        let path = if is_relaxed { relaxed() } else { exact };
        let is_within = may_look
            && match (path.canonicalize(), self.folder.join(".").canonicalize()) {
                (Ok(file), Ok(folder)) => file.starts_with(folder),
                // The answer must not tell whether a file exists elsewhere.
                _ => Path::new(name)
                    .components()
                    .all(|part| matches!(part, Component::Normal(_) | Component::CurDir)),
            };
        if is_within || self.options.allows_outside {
            return Ok(path);
        }
        let name = quote(name);
        let allow = self.options.spell(Setting::AllowOutside);
        Err(Error::in_file(
            &self.header,
            FileProblem::OutsideFolder,
            format!(
                "it names {name}, which is outside its own folder; if you trust it, add {allow}"
            ),
        ))
    }

    /// Whether a path is on a share or a device of Windows, other than the one that has the folder.
    fn leaves_the_drive(&self, path: &Path) -> bool {
        let share = |path: &Path| match std::path::absolute(path).ok()?.components().next()? {
            Component::Prefix(prefix) => match prefix.kind() {
                Prefix::Disk(_) | Prefix::VerbatimDisk(_) => None,
                _ => Some(prefix.as_os_str().to_ascii_lowercase()),
            },
            _ => None,
        };
        share(path).is_some_and(|found| Some(found) != share(&self.folder.join(".")))
    }

    pub fn open(&self, name: &str) -> Result<Stream> {
        Stream::open_for(&self.header, &self.find(name)?)
    }
}

/// Names are made as they are needed, since a pattern can claim any number of them.
pub struct DataFiles {
    names: Names,
    pub count: u64,
}

enum Names {
    Listed(Vec<String>),
    Numbered { pattern: Pattern, first: i64, step: i64 },
}

impl DataFiles {
    pub fn listed(names: Vec<String>) -> Self {
        Self { count: names.len() as u64, names: Names::Listed(names) }
    }

    pub fn numbered(name: &str, range: [i32; 3]) -> Parsed<Self> {
        let pattern =
            Pattern::parse(name).ok_or("the name must have one number in it, as %d or %03d")?;
        let [first, last, step] = range.map(i64::from);
        if step == 0 || (last - first).signum() * step < 0 {
            return Err(format!("steps of {step} do not lead from {first} to {last}"));
        }
        let count = ((last - first) / step + 1) as u64;
        Ok(Self { names: Names::Numbered { pattern, first, step }, count })
    }

    /// Fails unless the files divide an array of `sizes`, whose product is known not to overflow,
    /// with `axes` of its axes in each.
    pub fn dividing(self, sizes: &[u64], axes: usize) -> Parsed<Self> {
        let rank = sizes.len();
        let count = self.count;
        if !(1..=rank).contains(&axes) {
            return Err(format!("a file must hold from 1 to {rank} of the axes"));
        }
        let needed: u64 = sizes[axes..].iter().product();
        let slices = sizes[rank - 1];
        if axes < rank && count != needed {
            Err(format!("the sizes need {needed} files, and this names {count}"))
        } else if axes == rank && !slices.is_multiple_of(count) {
            Err(format!("{count} files cannot share {slices} slices equally"))
        } else {
            Ok(self)
        }
    }

    pub fn name(&self, index: u64) -> String {
        match &self.names {
            Names::Listed(names) => names[index as usize].clone(),
            Names::Numbered { pattern, first, step } => pattern.fill(first + index as i64 * step),
        }
    }
}

/// A name with one of `printf`'s decimal conversions.
struct Pattern {
    before: String,
    after: String,
    width: usize,
    zeros: bool,
}

impl Pattern {
    fn parse(name: &str) -> Option<Self> {
        // No name has a NUL, so one can stand in for a literal percent sign.
        let name = name.replace("%%", "\0");
        let (before, rest) = name.split_once('%')?;
        let (flags, after) = rest.split_once(['d', 'i', 'u']).filter(|it| !it.1.contains('%'))?;
        let digits = flags.trim_end_matches('l').rsplit('.').next()?;
        Some(Self {
            before: before.replace('\0', "%"),
            after: after.replace('\0', "%"),
            width: if digits.is_empty() { 0 } else { digits.parse::<u8>().ok()?.into() },
            zeros: flags.starts_with('0') || flags.contains('.'),
        })
    }

    fn fill(&self, number: i64) -> String {
        let Self { before, after, width, zeros } = self;
        match zeros {
            true => format!("{before}{number:0width$}{after}"),
            false => format!("{before}{number:width$}{after}"),
        }
    }
}
