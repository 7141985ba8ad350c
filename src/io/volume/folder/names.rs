//! What the numbers in the names of a folder's images count: slices, times or channels.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use super::runs;
use crate::io::volume::{
    description::{Axis, Role},
    formats::split_name,
};

pub fn stem(path: &Path) -> String {
    split_name(path).0.file_name().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// The name with `N` in place of each number.
pub fn pattern(path: &Path) -> String {
    let stem = stem(path);
    let parts =
        runs(stem.as_bytes()).map(|run| if run[0].is_ascii_digit() { b'N' } else { run[0] });
    String::from_utf8_lossy(&Vec::from_iter(parts)).into()
}

fn numbers(path: &Path) -> Vec<i128> {
    let stem = stem(path);
    let digits = runs(stem.as_bytes()).filter(|run| run[0].is_ascii_digit());
    digits.map(|run| String::from_utf8_lossy(run).parse().unwrap_or(i128::MAX)).collect()
}

/// The first two files whose numbers are further apart, or closer, than those of the rest.
pub fn gap<'a>(files: &[&'a Path]) -> Option<[&'a Path; 2]> {
    let all = Vec::from_iter(files.iter().copied().map(numbers));
    let steps =
        |pair: &[Vec<i128>]| Vec::from_iter(pair[0].iter().zip(&pair[1]).map(|(a, b)| b - a));
    let least = all.windows(2).map(steps).min()?;
    all.windows(2).position(|pair| steps(pair) != least).map(|n| [files[n], files[n + 1]])
}

/// The role of a number, by the word that stands before it.
fn role(before: &str) -> Role {
    let before = before.strip_suffix(['_', '-', '=', ' ']).unwrap_or(before);
    match before.rsplit(|c: char| !c.is_ascii_lowercase()).next().unwrap_or_default() {
        "tp" | "tm" => Role::Time,
        // MetaMorph's wavelength.
        "w" => Role::Channel,
        word @ ("z" | "slice" | "plane" | "section") => Axis::named(1, word).role,
        word => Some(Axis::named(1, word).role)
            .filter(|role| !role.is_spatial())
            .unwrap_or(Role::Unknown),
    }
}

/// The axes along which some files lie.
pub struct Counters {
    /// The last in the name first. There is at least one.
    pub axes: Vec<Axis>,
    /// Of each file, along each axis.
    pub indices: Vec<Vec<u64>>,
}

impl Counters {
    /// `files` are in natural order.
    pub fn of(files: &[PathBuf]) -> Self {
        let own = pattern(&files[0]);
        let is_alike = files.iter().all(|file| pattern(file) == own);
        let before = Vec::from_iter(own.split('N'));
        let all = Vec::from_iter(files.iter().map(|file| numbers(file)));
        let key =
            |numbers: &[i128], group: &[usize]| Vec::from_iter(group.iter().map(|&n| numbers[n]));
        let values = |group: &[usize]| BTreeSet::from_iter(all.iter().map(|it| key(it, group)));
        let count = |group: &[usize]| values(group).len();
        let varying = (0..all[0].len()).filter(|&n| is_alike && count(&[n]) > 1);
        let (mut labelled, mut rest): (Vec<_>, Vec<_>) =
            varying.partition(|&n| matches!(role(before[n]), Role::Time | Role::Channel));

        // A time stamp that changes with the slice counts nothing of its own.
        let is_stamp = |&n: &usize| {
            let with_rest = count(&[&rest[..], &[n]].concat());
            !rest.is_empty() && with_rest == count(&[n])
        };
        let stamps = Vec::from_iter(labelled.extract_if(.., |n| is_stamp(n)));
        let is_decimal = |&n: &usize| n > 0 && matches!(before[n], "." | ",");
        let product = rest.iter().fold(1, |all: usize, &n| all.saturating_mul(count(&[n])));
        let is_grid = product == count(&rest) && !rest.iter().any(is_decimal) && stamps.is_empty();
        let mut groups = Vec::from_iter(labelled.iter().map(|&n| vec![n]));
        if is_grid {
            groups.extend(rest.iter().map(|&n| vec![n]));
        } else {
            rest.extend(stamps);
            rest.sort_unstable();
            groups.push(rest);
        }
        groups.sort_by(|a, b| b.cmp(a));

        let role_of = |group: &[usize]| match group {
            &[only] => role(before[only]),
            _ => Role::Unknown,
        };
        if groups.len() < 2 {
            let role = groups.first().map_or(Role::Unknown, |group| role_of(group));
            let indices = (0..files.len() as u64).map(|index| vec![index]).collect();
            return Self { axes: vec![Axis::new(files.len() as u64, role)], indices };
        }
        let lists = Vec::from_iter(groups.iter().map(|group| Vec::from_iter(values(group))));
        let pairs = || groups.iter().zip(&lists);
        let indices = |numbers: &Vec<i128>| {
            let index = |(group, list): (&Vec<usize>, &Vec<Vec<i128>>)| {
                let own = key(numbers, group);
                list.partition_point(|other| *other < own) as u64
            };
            pairs().map(index).collect()
        };
        Self {
            axes: pairs()
                .map(|(group, list)| Axis::new(list.len() as u64, role_of(group)))
                .collect(),
            indices: all.iter().map(indices).collect(),
        }
    }
}
