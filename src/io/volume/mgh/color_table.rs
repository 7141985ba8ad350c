//! FreeSurfer's table of names and colours, which is one of the tags after the samples.

use std::path::Path;

use crate::{
    Result,
    io::{
        LabelEntry,
        volume::{
            bytes::{Stream, compressed::unpack, text},
            segments::{self, Table},
        },
    },
};

/// Of all tags together.
const LONGEST: usize = 16 << 20;
/// Five floats about the scan come before the tags.
const SCAN: u64 = 20;
const COLOR_TABLE: i32 = 1;
const OLD_TRANSFORM: i32 = 30;

/// The table of a file whose samples end at the byte `end`. Tags that are damaged give none.
pub fn read(path: &Path, end: u64) -> Result<Table> {
    let mut stream = unpack(Stream::open(path)?, None)?;
    stream.skip(end + SCAN)?;
    let mut tags = Vec::new();
    stream.append(&mut tags, LONGEST)?;
    Ok(Fields(&tags).find_table().unwrap_or_default())
}

/// Big-endian fields that are yet to be read.
struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn array<const LEN: usize>(&mut self) -> Option<[u8; LEN]> {
        self.0.split_off(..LEN)?.try_into().ok()
    }

    fn whole(&mut self) -> Option<i32> {
        self.array().map(i32::from_be_bytes)
    }

    /// After its length.
    fn text(&mut self) -> Option<String> {
        let len = self.whole()?.try_into().ok()?;
        Some(text::decode(self.0.split_off(..len)?.split(|&byte| byte == 0).next()?))
    }

    fn find_table(mut self) -> Option<Table> {
        loop {
            let len = match self.whole()? {
                COLOR_TABLE => return self.table(),
                OLD_TRANSFORM => self.whole()?.into(),
                _ => i64::from_be_bytes(self.array()?),
            };
            self.0.split_off(..len.try_into().ok()?)?;
        }
    }

    /// The first version starts with its length, and lists every label from 0 on. The second starts with
    /// -2, and numbers its labels.
    fn table(mut self) -> Option<Table> {
        let first = self.whole()?;
        let is_numbered = first == -2;
        if is_numbered {
            let _greatest_label = self.whole()?;
        }
        let _file_name = self.text()?;
        let count = if is_numbered { self.whole()? } else { first };
        let entry = |number: i32| {
            let label = if is_numbered { self.whole()? } else { number };
            let name = segments::name(&self.text()?);
            let color = [self.whole()?, self.whole()?, self.whole()?].map(|part| part as u8);
            let _transparency = self.whole()?;
            Some((label.into(), LabelEntry { name, color: Some(color) }))
        };
        (0..count).map(entry).collect()
    }
}
