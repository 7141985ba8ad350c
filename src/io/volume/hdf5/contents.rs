//! The data sets of a file, and the choice among them.

use std::collections::{HashMap, VecDeque};

use serde_json::Value;

use super::{dataset::Dataset, links::Target, object::Object, programs};
use crate::io::{
    fault::Fault,
    text::quote,
    volume::{
        ReadOptions, Series, cf,
        limits::{DEEPEST, MOST_PARTS},
        netcdf::variables::{self, Listed},
    },
};

/// NetCDF-4 puts this before the name of a variable if a dimension has that name too.
const RENAMED: &str = "_nc4_non_coord_";
/// Of the paths of all groups and data sets together.
const LONGEST_PATHS: usize = 64 << 20;

#[derive(Default)]
pub struct Contents {
    listed: Vec<Listed>,
    /// The path of each of those, and its address unless a link leads there.
    places: Vec<(String, Option<u64>)>,
    /// The path of each object, by its address.
    paths: HashMap<u64, String>,
    /// The paths of the links to other files.
    external: Vec<String>,
    /// What could not be listed, for a message.
    unread: Option<String>,
}

pub struct Chosen {
    pub dataset: Dataset,
    pub path: String,
    pub sample_type: crate::SampleType,
    pub series: Vec<Series>,
    pub warnings: Vec<String>,
}

impl Contents {
    /// Follows hard links only, and lists each object under its shortest path.
    pub fn of(root: &Object) -> Result<Self, Fault> {
        let mut contents = Self::default();
        let mut room = LONGEST_PATHS;
        contents.paths.insert(root.address, String::new());
        let mut groups = VecDeque::from([(String::new(), root.links()?, 0)]);
        while let Some((group, links, depth)) = groups.pop_front() {
            for link in links.iter() {
                let path =
                    if depth == 0 { link.name.clone() } else { format!("{group}/{}", link.name) };
                room = room.saturating_sub(path.len());
                if room == 0 || contents.paths.len() + contents.external.len() > MOST_PARTS {
                    let limits =
                        format!("{MOST_PARTS} groups and data sets, or of 64 MiB of their names");
                    return Err(format!("the file is past the limit of {limits}").into());
                }
                let address = match link.target {
                    Target::Hard(address) if !contents.paths.contains_key(&address) => address,
                    Target::External { .. } => {
                        contents.external.push(path);
                        continue;
                    }
                    _ => continue,
                };
                contents.paths.insert(address, path.clone());
                let links = Object::read(&root.container, address).and_then(|object| {
                    contents.add(&object, &path, Some(address))?;
                    object.links()
                });
                let why = match links {
                    Ok(links) if links.is_empty() => continue,
                    Ok(links) if depth < DEEPEST => {
                        groups.push_back((path, links, depth + 1));
                        continue;
                    }
                    Ok(_) => format!("it is over {DEEPEST} groups deep"),
                    Err(fault) => fault.into_reason(),
                };
                let why = why
                    .strip_prefix(&format!("{}: ", root.container.path().display()))
                    .unwrap_or(&why);
                contents.unread.get_or_insert_with(|| {
                    format!("{} is not read: {why}", quote(path.as_bytes()))
                });
            }
        }
        Ok(contents)
    }

    /// Lists the object if it is a data set.
    fn add(&mut self, object: &Object, path: &str, address: Option<u64>) -> Result<(), Fault> {
        let Some(Dataset { shape, datatype, .. }) = Dataset::of(object)? else { return Ok(()) };
        self.listed.push(Listed {
            name: path.replace(RENAMED, ""),
            shape,
            content: datatype.number().map(|number| number.sample_type).map_err(String::from),
            is_secondary: programs::is_secondary(path),
        });
        self.places.push((path.into(), address));
        Ok(())
    }

    /// The last part of an object's path.
    pub fn name_at(&self, address: u64) -> Option<&str> {
        self.paths.get(&address)?.rsplit('/').next()
    }

    fn object(&self, root: &Object, number: usize, options: &ReadOptions) -> Result<Object, Fault> {
        match &self.places[number] {
            (_, Some(address)) => Object::read(&root.container, *address),
            (path, None) => Ok(root.find(path, options)?.ok_or("the data set has gone")?),
        }
    }

    /// Adds the data sets that only a link leads to: the one that the options name, or else those in other
    /// files, if this one has no volume.
    fn add_linked(&mut self, root: &Object, options: &ReadOptions) -> Result<(), Fault> {
        const MOST_FOLLOWED: usize = 1024;
        let paths = match options.series.as_deref().map(|name| name.trim_start_matches('/')) {
            Some(wanted) if self.listed.iter().any(|one| one.name == wanted) => Vec::new(),
            Some(wanted) => vec![wanted.into()],
            None if self.listed.iter().any(|one| one.shape.len() >= 3) => Vec::new(),
            None => self.external.iter().take(MOST_FOLLOWED).cloned().collect(),
        };
        let mut first_fault = None;
        let before = self.listed.len();
        for path in &paths {
            match root.find(path, options) {
                Ok(Some(object)) => self.add(&object, path, None)?,
                Ok(None) => {}
                Err(fault) => _ = first_fault.get_or_insert(fault),
            }
        }
        match first_fault {
            Some(fault) if self.listed.len() == before => Err(fault),
            Some(fault) => {
                self.unread.get_or_insert(fault.into_reason());
                Ok(())
            }
            None => Ok(()),
        }
    }

    /// The data set that its group names as its main one: NeXus' `signal`, or VTK's `Scalars`.
    fn marked(&self, root: &Object, options: &ReadOptions) -> Option<usize> {
        const MOST_ASKED: usize = 64;
        let is_marked = |&n: &usize| {
            let (group, name) =
                self.listed[n].name.rsplit_once('/').unwrap_or(("", &self.listed[n].name));
            let attributes =
                root.find(group, options).ok().flatten().and_then(|it| it.attributes().ok());
            let attributes = attributes.unwrap_or(Value::Null);
            ["signal", "Scalars"].iter().any(|&key| cf::text(&attributes[key]) == Some(name))
        };
        let volumes =
            Vec::from_iter((0..self.listed.len()).filter(|&n| self.listed[n].shape.len() >= 3));
        if volumes.len() > MOST_ASKED {
            return None;
        }
        let marked = Vec::from_iter(volumes.into_iter().filter(is_marked));
        (marked.len() == 1).then(|| marked[0])
    }

    pub fn choose(&mut self, root: &Object, options: &ReadOptions) -> Result<Chosen, Fault> {
        self.add_linked(root, options)?;
        let attributes_of =
            |n| self.object(root, n, options).and_then(|it| it.attributes()).unwrap_or_default();
        let usual = match options.series {
            Some(_) => None,
            None => variables::usual(&self.listed, &attributes_of)
                .or_else(|| self.marked(root, options)),
        };
        let choice = variables::choose(root.container.path(), &self.listed, usual, options);
        let (number, series) = match (choice, &self.unread) {
            (Err(_), Some(why)) if self.listed.iter().all(|one| one.shape.len() < 3) => {
                return Err(why.clone().into());
            }
            (choice, _) => choice?,
        };
        let dataset = Dataset::of(&self.object(root, number, options)?)?;
        Ok(Chosen {
            sample_type: self.listed[number].sample_type()?,
            dataset: dataset.ok_or("the data set has gone")?,
            path: self.places[number].0.clone(),
            series,
            warnings: self.unread.iter().filter(|_| options.series.is_none()).cloned().collect(),
        })
    }
}
