//! The data files of a detached header: one name, a numbered pattern, or a list.

use std::path::{Path, PathBuf};

use super::header::{Field, Header};
use crate::io::volume::Parsed;

/// Names are made as they are needed, since a pattern can claim any number of them.
pub struct DataFiles<'a> {
    names: Names<'a>,
    pub count: u64,
}

enum Names<'a> {
    Listed(&'a [String]),
    Numbered { pattern: Pattern, first: i64, step: i64 },
}

impl<'a> DataFiles<'a> {
    /// Fails unless the files divide an array of `sizes`, whose product is known not to overflow.
    pub fn parse(header: &'a Header, field: &'a Field, sizes: &[u64]) -> Parsed<Self> {
        let words: Vec<&str> = field.value.split_whitespace().collect();
        let numbers = words.iter().skip(1).rev().take_while(|it| it.parse::<i64>().is_ok()).count();
        let (files, subdim) = if field.is_list() {
            let count = header.list.len() as u64;
            (Self { names: Names::Listed(&header.list), count }, words.get(1))
        } else if field.value.contains('%') && numbers >= 3 {
            let (name, range) = words.split_at(words.len() - numbers.min(4));
            (Self::numbered(field, &name.join(" "), range)?, range.get(3))
        } else if words.is_empty() {
            return Err(field.fault("the name is missing"));
        } else {
            return Ok(Self { names: Names::Listed(std::slice::from_ref(&field.value)), count: 1 });
        };

        let rank = sizes.len();
        let subdim = subdim.map_or(Ok(rank - 1), |word| field.whole(word))?;
        let (count, slices) = (files.count, sizes[rank - 1]);
        if !(1..=rank).contains(&subdim) {
            return Err(field.fault(format!("a file must hold from 1 to {rank} of the axes")));
        }
        let needed: u64 = sizes[subdim..].iter().product();
        if subdim < rank && count != needed {
            Err(field.fault(format!("the sizes need {needed} files, and this names {count}")))
        } else if subdim == rank && !slices.is_multiple_of(count) {
            Err(field.fault(format!("{count} files cannot share {slices} slices equally")))
        } else {
            Ok(files)
        }
    }

    fn numbered(field: &Field, name: &str, range: &[&str]) -> Parsed<Self> {
        let pattern = Pattern::parse(name)
            .ok_or_else(|| field.fault("the name must have one number in it, as %d or %03d"))?;
        let number = |n: usize| field.whole::<i32>(range[n]).map(i64::from);
        let (first, last, step) = (number(0)?, number(1)?, number(2)?);
        if step == 0 || (last - first).signum() * step < 0 {
            return Err(field.fault(format!("steps of {step} do not lead from {first} to {last}")));
        }
        let count = ((last - first) / step + 1) as u64;
        Ok(Self { names: Names::Numbered { pattern, first, step }, count })
    }

    /// The path of one file. A relative name starts from the header's folder.
    pub fn path(&self, header: &Path, index: u64) -> PathBuf {
        let name = match &self.names {
            Names::Listed(names) => names[index as usize].clone(),
            Names::Numbered { pattern, first, step } => pattern.fill(first + index as i64 * step),
        };
        let folder = header.parent().unwrap_or(Path::new(""));
        let exact = folder.join(&name);
        if exact.exists() {
            return exact;
        }
        // People quote a name that has spaces, and Windows writes backslashes.
        let relaxed = folder.join(name.trim_matches('"').replace('\\', "/"));
        if relaxed.exists() { relaxed } else { exact }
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
