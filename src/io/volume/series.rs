//! Chooses among the several volumes (series) that a folder or a file can hold.

use std::path::Path;

use super::{ReadOptions, Setting, bad_call};
use crate::Result;

/// One of the volumes that [`ReadOptions::series`] can pick.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Series {
    /// What picks it.
    pub name: String,
    /// Its size and its kind, for a person.
    pub about: String,
    /// Whether it is the one that was read.
    pub is_chosen: bool,
}

/// The series that a reader has found, from which the options choose one.
#[derive(Default)]
pub struct SeriesChoice {
    listed: Vec<Series>,
    /// Other names of each, which are accepted and never shown.
    aliases: Vec<Vec<String>>,
}

impl SeriesChoice {
    pub fn add(&mut self, name: &str, about: impl std::fmt::Display, aliases: &[&str]) {
        let plain = |text: &str| text.chars().filter(|c| !c.is_control()).take(200).collect();
        self.listed.push(Series {
            name: plain(name),
            about: plain(&about.to_string()),
            is_chosen: false,
        });
        self.aliases.push(aliases.iter().map(|&alias| alias.into()).collect());
    }

    /// The one that the options name, or else `usual`, or else the only one; and the list.
    pub fn choose(
        mut self,
        path: &Path,
        options: &ReadOptions,
        usual: Option<usize>,
    ) -> Result<(usize, Vec<Series>)> {
        let count = self.listed.len();
        let series = options.spell(Setting::Series);
        let chosen = match options.series.as_deref() {
            None => usual
                .or((count == 1).then_some(0))
                .ok_or_else(|| format!("there are {count} series; choose one with {series}")),
            Some(wanted) => {
                let is_named = |&n: &usize| {
                    let mut names = self.aliases[n].iter().chain([&self.listed[n].name]);
                    names.any(|name| name.eq_ignore_ascii_case(wanted))
                };
                let exact = self.listed.iter().position(|one| one.name == wanted);
                match (exact, &Vec::from_iter((0..count).filter(is_named))[..]) {
                    (Some(one), _) | (None, &[one]) => Ok(one),
                    (None, []) => Err(format!("there is no series '{wanted}'; {series} takes")),
                    (None, _) => Err(format!("'{wanted}' names several series; {series} takes")),
                }
            }
        };
        let chosen = chosen.map_err(|why| bad_call(path, format!("{why}:{}", self.table())))?;
        self.listed[chosen].is_chosen = true;
        Ok((chosen, self.listed))
    }

    fn table(&self) -> String {
        let shown = &self.listed[..self.listed.len().min(100)];
        let width = shown.iter().map(|one| one.name.chars().count()).max().unwrap_or(0);
        let lines = shown.iter().map(|one| format!("\n  {:width$}  {}", one.name, one.about));
        let more = self.listed.len() - shown.len();
        lines.chain((more > 0).then(|| format!("\n  and {more} more"))).collect()
    }
}
