//! The members of a tar archive: POSIX's ustar and pax, and GNU's long names.

use std::{collections::BTreeMap, sync::Arc};

use super::{Archive, Entry, Packing, check_unpacked};
use crate::{
    Result,
    io::volume::{
        bytes::{Decoder, Stream, random::RandomAccess},
        limits::MOST_PARTS,
    },
};

const BLOCK: usize = 512;
/// Of a member's header, with the records before it that give a long name or attributes.
const LONGEST_HEADER: usize = 1 << 20;
const DAMAGED: &str = "this tar archive is truncated or damaged";

pub fn recognises(head: &[u8]) -> bool {
    head.first_chunk().is_some_and(is_header)
}

/// The checksum counts its own field as spaces.
fn is_header(block: &[u8; BLOCK]) -> bool {
    let others = block[..148].iter().chain(&block[156..]);
    let sum = others.map(|&byte| u64::from(byte)).sum::<u64>() + 8 * u64::from(b' ');
    block[257..].starts_with(b"ustar") && number(&block[148..156]) == Some(sum)
}

/// In octal, or in binary if the highest bit is set.
fn number(field: &[u8]) -> Option<u64> {
    if let [0x80, digits @ ..] = field {
        return digits.iter().try_fold(0u64, |all, &byte| {
            all.checked_mul(256).map(|shifted| shifted + u64::from(byte))
        });
    }
    u64::from_str_radix(string(field).trim(), 8).ok()
}

fn string(field: &[u8]) -> String {
    String::from_utf8_lossy(field.split(|&byte| byte == 0).next().unwrap_or_default()).into()
}

struct Member {
    name: String,
    kind: u8,
    /// Of all its headers, and of its content.
    header_len: usize,
    len: u64,
}

impl Member {
    /// The one that comes next, of which nothing is consumed. `None` at the archive's end.
    fn peek(stream: &mut Stream) -> Result<Option<Self>> {
        let mut long_name = None;
        let mut long_len = None;
        let mut at = 0;
        while at < LONGEST_HEADER {
            let block = stream.peek(at + BLOCK)?.get(at..).and_then(<[u8]>::first_chunk).copied();
            if block == Some([0; BLOCK]) {
                return Ok(None);
            }
            let block = block.filter(is_header).ok_or_else(|| stream.error(DAMAGED))?;
            let len = number(&block[124..136]).ok_or_else(|| stream.error(DAMAGED))?;
            let kind = block[156];
            at += BLOCK;
            if !matches!(kind, b'L' | b'K' | b'x' | b'g') {
                let name = long_name.unwrap_or_else(|| short_name(&block));
                // Links, devices and folders have no content.
                let len = if matches!(kind, b'1'..=b'6') { 0 } else { long_len.unwrap_or(len) };
                return Ok(Some(Self { name, kind, header_len: at, len }));
            }
            let len = len.min(LONGEST_HEADER as u64) as usize;
            let content = stream.peek(at + len)?.get(at..at + len).unwrap_or_default();
            if kind == b'L' {
                long_name = Some(string(content));
            } else if kind == b'x' {
                long_name = record(content, "path").or(long_name);
                long_len = record(content, "size").and_then(|len| len.parse().ok());
            }
            at += len.next_multiple_of(BLOCK);
        }
        Err(stream.error("the header of a file in this tar archive is past the limit of 1 MiB"))
    }

    /// From its first header to the next member's.
    fn stored_len(&self) -> u64 {
        let blocks = self.len.div_ceil(BLOCK as u64);
        blocks.saturating_mul(BLOCK as u64).saturating_add(self.header_len as u64)
    }
}

/// POSIX stores the start of a long name apart. GNU has other fields there.
fn short_name(block: &[u8; BLOCK]) -> String {
    let name = string(&block[..100]);
    match string(&block[345..500]) {
        folder if block[262] == 0 && !folder.is_empty() => format!("{folder}/{name}"),
        _ => name,
    }
}

/// A value of a pax header, whose records are `LENGTH KEY=VALUE` and a line feed.
fn record(mut records: &[u8], key: &str) -> Option<String> {
    loop {
        let digits = records.iter().position(|&byte| byte == b' ')?;
        let len: usize = string(&records[..digits]).parse().ok()?;
        let pair = records.split_off(..len)?.get(digits + 1..len.checked_sub(1)?)?;
        if let Some([b'=', value @ ..]) = pair.strip_prefix(key.as_bytes()) {
            return Some(string(value));
        }
    }
}

/// Passes an archive on as it is, but fails as soon as a header announces too much.
#[derive(Default)]
struct SizeCheck {
    announced: u64,
    /// Of the present member.
    left: u64,
}

impl Decoder for SizeCheck {
    fn decode(&mut self, input: &mut Stream, out: &mut Vec<u8>, room: usize) -> Result<()> {
        if self.left == 0 {
            // What follows the last member is read too, for the checksum of the compression.
            let member = Member::peek(input)?;
            self.left = member.as_ref().map_or(u64::MAX, Member::stored_len);
            self.announced = self.announced.saturating_add(member.map_or(0, |_| self.left));
            check_unpacked(self.announced, input.stored_len()).map_err(|why| input.error(why))?;
        }
        self.left -= input.append(out, self.left.min(room as u64) as usize)? as u64;
        Ok(())
    }

    fn bound(&self, encoded: u64) -> Option<u64> {
        Some(encoded)
    }
}

pub fn list(stream: Stream) -> Result<Archive> {
    let stored_len = stream.stored_len();
    let is_unpacked = stream.remaining().is_some();
    let stream = if is_unpacked { stream } else { stream.through(SizeCheck::default()) };
    let file = Arc::new(RandomAccess::of(stream)?);
    let mut stream = file.stream(0..file.len())?;
    let mut entries = BTreeMap::new();
    let mut at = 0;
    for _ in 0..=MOST_PARTS {
        let Some(member) = Member::peek(&mut stream)? else {
            return Ok(Archive { file, stored_len, entries });
        };
        let start = at + member.header_len as u64;
        let stored = member.stored_len();
        if stream.skip(stored)? < stored {
            return Err(file.error(DAMAGED));
        }
        at += stored;
        if !matches!(member.kind, b'1'..=b'6') {
            let is_plain = matches!(member.kind, 0 | b'0' | b'7');
            let entry = Entry {
                bytes: start..start + member.len,
                is_stored: is_plain,
                packing: if is_plain { Packing::Plain } else { Packing::Unreadable },
                unpacked_len: member.len,
            };
            entries.insert(member.name.trim_start_matches("./").into(), entry);
        }
    }
    Err(file.error(format!("the archive is past the limit of {MOST_PARTS} files")))
}
