//! The header of a group or a data set, which is a list of messages.
//!
//! Messages are kept as bytes and parsed when they are needed, so that one which cannot be read
//! does not hide the others.

use std::{borrow::Cow, collections::HashSet, sync::Arc};

use hdf5_reader::{
    checksum::jenkins_lookup3,
    io::Cursor,
    messages::{MSG_CONTINUATION, MSG_NIL, MSG_SHARED_TABLE},
};

use super::container::{Container, damaged};
use crate::io::fault::Fault;

/// The flag of a message that only says where the real one is.
pub const SHARED: u8 = 2;

/// Flags of a header of version 2.
const COUNTS_MESSAGES: u8 = 0x04;
const HAS_LIMITS: u8 = 0x10;
const HAS_TIMES: u8 = 0x20;
/// With all of those.
const LONGEST_PREFIX: u64 = 34;

#[derive(Clone)]
struct Message {
    kind: u16,
    flags: u8,
    bytes: Vec<u8>,
}

#[derive(Clone)]
pub struct Object {
    pub container: Arc<Container>,
    pub address: u64,
    messages: Vec<Message>,
}

impl Object {
    pub fn read(container: &Arc<Container>, address: u64) -> Result<Self, Fault> {
        let prefix = container.read_at_most(address, LONGEST_PREFIX)?;
        let mut cursor = Cursor::new(&prefix);
        // Version 1 has no flags, no signatures and no checksums.
        let (flags, len) = match *cursor.read_bytes(6)? {
            [b'O', b'H', b'D', b'R', 2, flags] => {
                cursor.skip(if flags & HAS_TIMES != 0 { 16 } else { 0 })?;
                cursor.skip(if flags & HAS_LIMITS != 0 { 4 } else { 0 })?;
                (Some(flags), cursor.read_uvar(1 << (flags & 3))?.saturating_add(4))
            }
            [1, ..] => {
                cursor.skip(2)?;
                let len = cursor.read_u32_le()?;
                cursor.skip(4)?;
                (None, len.into())
            }
            _ => return Err(damaged(format_args!("there is no object at address {address}"))),
        };

        let mut object = Self { container: container.clone(), address, messages: Vec::new() };
        let mut blocks = vec![(address, len.saturating_add(cursor.position()))];
        let mut before_messages = cursor.position() as usize;
        let mut seen = HashSet::new();
        while let Some((at, len)) = blocks.pop() {
            if !seen.insert(at) {
                return Err(damaged("an object's header continues in itself"));
            }
            let block = container.read(at, len)?;
            let content = if flags.is_some() { without_checksum(&block)? } else { &block };
            let content = content.get(before_messages..).unwrap_or_default();
            object.add_messages(content, flags, &mut blocks)?;
            before_messages = if flags.is_some() { 4 } else { 0 };
        }
        Ok(object)
    }

    /// Adds the address and the length of each further block to `blocks`.
    fn add_messages(
        &mut self,
        block: &[u8],
        header_flags: Option<u8>,
        blocks: &mut Vec<(u64, u64)>,
    ) -> Result<(), Fault> {
        let (kind_len, padding) = match header_flags {
            None => (2, 3),
            Some(flags) if flags & COUNTS_MESSAGES != 0 => (1, 2),
            Some(_) => (1, 0),
        };
        let mut cursor = Cursor::new(block);
        while cursor.remaining() >= (kind_len + 3 + padding) as u64 {
            let kind = cursor.read_uvar(kind_len)? as u16;
            let len = cursor.read_u16_le()?;
            let flags = cursor.read_u8()?;
            cursor.skip(padding)?;
            let bytes = cursor.read_bytes(len.into())?;
            match kind {
                MSG_NIL => {}
                MSG_CONTINUATION => {
                    let mut fields = Cursor::new(bytes);
                    let at = fields.read_offset(self.container.offset_size)?;
                    blocks.push((at, fields.read_length(self.container.length_size)?));
                }
                _ => self.messages.push(Message { kind, flags, bytes: bytes.into() }),
            }
        }
        Ok(())
    }

    pub fn has(&self, kind: u16) -> bool {
        self.messages.iter().any(|message| message.kind == kind)
    }

    pub fn all(&self, kind: u16) -> impl Iterator<Item = Result<Cow<'_, [u8]>, Fault>> {
        let messages = self.messages.iter().filter(move |message| message.kind == kind);
        messages.map(move |it| unshared(&self.container, kind, it.flags & SHARED != 0, &it.bytes))
    }

    pub fn first(&self, kind: u16) -> Result<Option<Cow<'_, [u8]>>, Fault> {
        self.all(kind).next().transpose()
    }
}

fn without_checksum(block: &[u8]) -> Result<&[u8], Fault> {
    let checked = block
        .split_last_chunk()
        .filter(|(content, sum)| jenkins_lookup3(content) == u32::from_le_bytes(**sum));
    Ok(checked.ok_or_else(|| damaged("an object's header fails its checksum"))?.0)
}

/// A message itself, from its bytes or from those that say where it is shared.
pub fn unshared<'a>(
    container: &Arc<Container>,
    kind: u16,
    is_shared: bool,
    bytes: &'a [u8],
) -> Result<Cow<'a, [u8]>, Fault> {
    if !is_shared {
        return Ok(bytes.into());
    }
    let mut cursor = Cursor::new(bytes);
    match (cursor.read_u8()?, cursor.read_u8()?) {
        (3, 1) => return Ok(from_shared_heap(container, kind, cursor.read_bytes(8)?)?.into()),
        (1, _) => cursor.skip(6 + usize::from(container.length_size))?,
        _ => {}
    }
    let owner = Object::read(container, cursor.read_offset(container.offset_size)?)?;
    let message = owner.messages.into_iter().find(|it| it.kind == kind && it.flags & SHARED == 0);
    Ok(message.ok_or_else(|| damaged("a shared message is missing"))?.bytes.into())
}

/// A file can keep one copy of equal messages, in a heap for each group of their kinds.
pub fn from_shared_heap(
    container: &Arc<Container>,
    kind: u16,
    id: &[u8],
) -> Result<Vec<u8>, Fault> {
    let missing = || damaged("the table of shared messages is missing");
    let extension = Object::read(container, container.extension.ok_or_else(missing)?)?;
    let message = extension.messages.iter().find(|it| it.kind == MSG_SHARED_TABLE);
    let mut fields = Cursor::new(&message.ok_or_else(missing)?.bytes);
    fields.skip(1)?;
    let table = fields.read_offset(container.offset_size)?;
    let offset_size = usize::from(container.offset_size);
    let entry_len = 14 + 2 * offset_size;
    let len = 4 + usize::from(fields.read_u8()?) * entry_len + 4;
    let block = container.read(table, len as u64)?;
    let mut entries = without_checksum(&block)?[4..].chunks_exact(entry_len);
    let entry = entries.find(|entry| u16::from_le_bytes([entry[2], entry[3]]) >> kind & 1 == 1);
    let heap = &entry.ok_or_else(missing)?[entry_len - offset_size..];
    let heap = Cursor::new(heap).read_offset(container.offset_size)?;
    Ok(container.heap_objects(heap, &[id])?.concat())
}
