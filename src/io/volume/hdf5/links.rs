//! The members of a group, and the way along a path through soft and external links.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use hdf5_reader::{
    btree_v1::collect_btree_v1_leaves_storage,
    io::Cursor,
    messages::{MSG_LINK, MSG_LINK_INFO, MSG_SYMBOL_TABLE, link_info, symbol_table_msg},
    symbol_table::SymbolTableNode,
};

use super::{
    container::{Container, damaged},
    object::Object,
    text,
};
use crate::io::{
    fault::Fault,
    volume::{ReadOptions, detached::Folder},
};

/// Of the soft and external links along one path. It is HDF5's own limit.
const MOST_HOPS: usize = 16;

/// The members of the groups that have been listed, by their addresses.
#[derive(Default)]
pub struct Groups(Mutex<HashMap<u64, Arc<[Link]>>>);

pub struct Link {
    pub name: String,
    pub target: Target,
}

pub enum Target {
    Hard(u64),
    Soft(String),
    External {
        file: String,
        path: String,
    },
    /// Of a kind that some program defines for itself.
    Unknown,
}

impl Object {
    /// The members in the order of their names. Only a group has any.
    pub fn links(&self) -> Result<Arc<[Link]>, Fault> {
        let mut groups = self.container.groups.0.lock().unwrap_or_else(|lock| lock.into_inner());
        if let Some(known) = groups.get(&self.address) {
            return Ok(known.clone());
        }
        let links = Arc::<[Link]>::from(self.read_links()?);
        groups.insert(self.address, links.clone());
        Ok(links)
    }

    fn read_links(&self) -> Result<Vec<Link>, Fault> {
        let container = &self.container;
        let mut links = Vec::new();
        if let Some(table) = self.first(MSG_SYMBOL_TABLE)? {
            links = symbols(container, &table)?;
        }
        for message in self.all(MSG_LINK) {
            links.push(link(container, &message?)?);
        }
        if let Some(info) = self.first(MSG_LINK_INFO)? {
            let info = container.parse(&info, link_info::parse)?;
            if container.is_defined(info.fractal_heap_address) {
                let listed = container.indexed(info.btree_name_index_address)?;
                let ids = Vec::from_iter(listed.iter().map(|message| &message.id[..]));
                for message in container.heap_objects(info.fractal_heap_address, &ids)? {
                    links.push(link(container, &message)?);
                }
            }
        }
        links.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(links)
    }

    /// What a path from this group leads to, if anything. `options` say which files may be opened.
    pub fn find(&self, path: &str, options: &ReadOptions) -> Result<Option<Self>, Fault> {
        self.follow(path, options, &mut 0)
    }

    fn follow(
        &self,
        path: &str,
        options: &ReadOptions,
        hops: &mut usize,
    ) -> Result<Option<Self>, Fault> {
        if *hops > MOST_HOPS {
            return Err(format!("the links form a loop, or a chain of over {MOST_HOPS}").into());
        }
        *hops += 1;
        let mut here =
            if path.starts_with('/') { Self::root(&self.container)? } else { self.clone() };
        for name in path.split('/').filter(|name| !matches!(*name, "" | ".")) {
            let links = here.links()?;
            let found = links.binary_search_by(|link| link.name.as_str().cmp(name));
            let next = match found.ok().map(|n| &links[n].target) {
                None | Some(Target::Unknown) => None,
                Some(&Target::Hard(address)) => Some(Self::read(&here.container, address)?),
                Some(Target::Soft(path)) => here.follow(path, options, hops)?,
                Some(Target::External { file, path }) => {
                    let stream = Folder::of(here.container.path(), options).open(file)?;
                    let other = Container::open(stream);
                    let other = other.map_err(|fault| fault.at(file.escape_debug()))?;
                    Self::root(&other)?.follow(path, options, hops)?
                }
            };
            let Some(next) = next else { return Ok(None) };
            here = next;
        }
        Ok(Some(here))
    }

    pub fn root(container: &Arc<Container>) -> Result<Self, Fault> {
        Self::read(container, container.root)
    }
}

/// The links of a group in the first format.
fn symbols(container: &Container, table: &[u8]) -> Result<Vec<Link>, Fault> {
    const SOFT: u32 = 2;
    let table = container.parse(table, symbol_table_msg::parse)?;
    let names = container.local_heap(table.heap_address)?;
    let leaves = container.walk(|bytes, offset, length| {
        collect_btree_v1_leaves_storage(bytes, table.btree_address, offset, length, None, &[], None)
    })?;
    let Container { offset_size, length_size, .. } = *container;
    let mut links = Vec::new();
    for (_, address) in leaves {
        let count = Cursor::new(&container.read(address, 8)?[6..]).read_u16_le()?;
        let node =
            container.read(address, 8 + u64::from(count) * (2 * u64::from(offset_size) + 24))?;
        for entry in
            SymbolTableNode::parse(&mut Cursor::new(&node), offset_size, length_size)?.entries
        {
            let target = match entry.cache_type {
                SOFT => {
                    let offset = Cursor::new(&entry.scratch).read_u32_le()?;
                    Target::Soft(container.name_in(&names, offset.into())?)
                }
                _ => Target::Hard(entry.object_header_address),
            };
            links.push(Link { name: container.name_in(&names, entry.link_name_offset)?, target });
        }
    }
    Ok(links)
}

/// The library refuses a name that is not UTF-8.
fn link(container: &Container, message: &[u8]) -> Result<Link, Fault> {
    const HAS_ORDER: u8 = 0x04;
    const HAS_KIND: u8 = 0x08;
    const HAS_ENCODING: u8 = 0x10;
    let mut cursor = Cursor::new(message);
    let &[1, flags] = cursor.read_bytes(2)? else {
        return Err(damaged("a link has an unknown version"));
    };
    let kind = if flags & HAS_KIND != 0 { cursor.read_u8()? } else { 0 };
    cursor.skip(if flags & HAS_ORDER != 0 { 8 } else { 0 })?;
    cursor.skip(usize::from(flags & HAS_ENCODING != 0))?;
    let len = cursor.read_uvar(1 << (flags & 3))?;
    let name = text(cursor.read_bytes(len as usize)?);
    if kind == 0 {
        return Ok(Link { name, target: Target::Hard(cursor.read_offset(container.offset_size)?) });
    }
    let len = cursor.read_u16_le()?;
    let target = match (kind, cursor.read_bytes(len.into())?) {
        (1, path) => Target::Soft(text(path)),
        (64, [_, names @ ..]) => {
            let mut names = names.split(|&byte| byte == 0).map(text);
            let file = names.next().unwrap_or_default();
            Target::External { file, path: names.next().unwrap_or_default() }
        }
        _ => Target::Unknown,
    };
    Ok(Link { name, target })
}
