//! The elements of a DICOM file (PS3.5 and PS3.10), as far as a volume needs them.

use std::ops::Range;

use super::tags::{SEQUENCES, SIEMENS_CSA_GROUP, SIEMENS_MR_GROUP, Tag};
use crate::{
    Endian, Result, SampleType,
    io::{
        scalar::load,
        volume::{
            Parsed,
            bytes::{Stream, compressed::Method, random::RandomAccess},
            limits::{DEEPEST, MOST_PARTS},
        },
    },
};

const ITEM: Tag = 0xfffe_e000;
const ITEM_END: Tag = 0xfffe_e00d;
const SEQUENCE_END: Tag = 0xfffe_e0dd;
const UNDEFINED: u32 = u32::MAX;
const CUT_SHORT: &str = "the file is truncated or damaged: it ends within a DICOM element";
/// Of all elements and items together. A frame's own description has a hundred or so.
const MOST_ELEMENTS: usize = 4 * MOST_PARTS;

pub fn recognises(head: &[u8]) -> bool {
    head.get(128..132) == Some(b"DICM")
}

/// Old files start with their first element, which is in group 2 or 8.
pub fn lacks_preamble(head: &[u8]) -> bool {
    matches!(
        head,
        [2 | 8, 0, 0..=0x20, 0, b'A'..=b'Z', b'A'..=b'Z', ..=127, 0, ..]
            | [8, 0, 0..=0x20, 0, 2..=127, 0, 0, 0, ..]
    )
}

#[derive(Clone, Copy)]
struct Syntax {
    is_explicit: bool,
    endian: Endian,
}

const IMPLICIT: Syntax = Syntax { is_explicit: false, endian: Endian::Little };

/// A file after its meta information.
pub struct Body {
    pub file: RandomAccess,
    pub encoding: Encoding,
}

/// Where a file's elements start, and how they are written.
#[derive(Clone)]
pub struct Encoding {
    start: usize,
    /// The UID of the transfer syntax; empty if the file gives none.
    pub syntax: String,
}

impl Body {
    pub fn new(mut stream: Stream) -> Result<Self> {
        let head = stream.peek(1 << 16)?;
        let mut syntax = String::new();
        let has_preamble = recognises(head);
        if !has_preamble && !lacks_preamble(head) {
            return Err(stream.error("the name says DICOM, but the file does not start like one"));
        }
        let mut meta = Parser::new(head, if has_preamble { 132 } else { 0 }, &[]);
        while head[meta.at..].starts_with(&[2, 0]) {
            let found = meta
                .header(meta.sniff(Endian::Little))
                .and_then(|Header { tag, len, .. }| Ok((tag, meta.take(len)?)));
            match found {
                Ok((0x0002_0010, uid)) => syntax = super::text(uid),
                Ok(_) => {}
                Err(why) => return Err(stream.error(why)),
            }
        }
        let start = meta.at;
        if syntax == "1.2.840.10008.1.2.1.99" {
            stream.consume(start);
            return Ok(Self {
                file: RandomAccess::of(Method::Deflate.decode(stream))?,
                encoding: Encoding { start: 0, syntax },
            });
        }
        Ok(Self { file: RandomAccess::of(stream)?, encoding: Encoding { start, syntax } })
    }
}

impl Encoding {
    /// The elements before the pixels, and those if there are any. `bytes` are the file's. Besides the
    /// usual sequences, those in `wanted` are looked into.
    pub fn parse<'a>(
        &self,
        bytes: &'a [u8],
        wanted: &'static [Tag],
    ) -> Parsed<(Set<'a>, Option<Pixels>)> {
        let mut parser = Parser::new(bytes, self.start.min(bytes.len()), wanted);
        let syntax = parser.sniff(if self.syntax == "1.2.840.10008.1.2.2" {
            Endian::Big
        } else {
            Endian::Little
        });
        let mut set = Set::new(syntax.endian);
        while parser.at < bytes.len() {
            match parser.header(syntax)? {
                Header { tag: tag @ (0x7fe0_0008 | 0x7fe0_0009 | 0x7fe0_0010), kind, len } => {
                    let is_float = tag != 0x7fe0_0010;
                    let is_encapsulated = len == UNDEFINED;
                    let parts = parser.pixels(len);
                    return Ok((
                        set,
                        Some(Pixels { is_float, is_encapsulated, in_words: &kind == b"OW", parts }),
                    ));
                }
                header => parser.element(header, syntax, &mut set, 0)?,
            }
        }
        Ok((set, None))
    }
}

pub struct Pixels {
    pub is_float: bool,
    pub is_encapsulated: bool,
    pub in_words: bool,
    /// Their bytes, or those of each fragment.
    pub parts: Parsed<Vec<Range<usize>>>,
}

pub struct Set<'a> {
    pub endian: Endian,
    values: Vec<(Tag, &'a [u8])>,
    sequences: Vec<(Tag, Vec<Self>)>,
}

impl<'a> Set<'a> {
    fn new(endian: Endian) -> Self {
        Self { endian, values: Vec::new(), sequences: Vec::new() }
    }

    /// `None` if it is missing or blank.
    pub fn bytes(&self, tag: Tag) -> Option<&'a [u8]> {
        let at = self.values.binary_search_by_key(&tag, |value| value.0).ok()?;
        Some(self.values[at].1).filter(|bytes| !bytes.is_empty())
    }

    pub fn binary(&self, tag: Tag, kind: SampleType) -> Option<f64> {
        Some(load(kind, self.endian, self.bytes(tag)?.get(..kind.size())?))
    }

    pub fn binaries(&self, tag: Tag, kind: SampleType) -> impl Iterator<Item = f64> {
        let numbers = self.bytes(tag).unwrap_or_default().chunks_exact(kind.size());
        numbers.map(move |number| load(kind, self.endian, number))
    }

    /// The tags that an element names.
    pub fn pointers(&self, tag: Tag) -> Vec<Tag> {
        let halves = Vec::from_iter(self.binaries(tag, SampleType::U16).map(|half| half as Tag));
        halves.as_chunks().0.iter().map(|[group, element]| group << 16 | element).collect()
    }

    pub fn items(&self, tag: Tag) -> &[Self] {
        self.sequences.iter().find(|sequence| sequence.0 == tag).map_or(&[], |sequence| &sequence.1)
    }

    /// The first item of each sequence.
    pub fn inner(&self) -> impl Iterator<Item = &Self> {
        self.sequences.iter().filter_map(|sequence| sequence.1.first())
    }
}

struct Parser<'a> {
    bytes: &'a [u8],
    at: usize,
    budget: usize,
    /// Further sequences to look into.
    wanted: &'static [Tag],
}

/// What comes before an element's value.
#[derive(Clone, Copy)]
struct Header {
    tag: Tag,
    /// The value representation, or zeros if it is implicit.
    kind: [u8; 2],
    len: u32,
}

impl<'a> Parser<'a> {
    fn new(bytes: &'a [u8], at: usize, wanted: &'static [Tag]) -> Self {
        Self { bytes, at, budget: MOST_ELEMENTS, wanted }
    }

    /// Files misstate whether they are explicit, but their next element shows it.
    fn sniff(&self, endian: Endian) -> Syntax {
        let kind = self.bytes.get(self.at + 4..self.at + 6);
        Syntax {
            is_explicit: kind.is_some_and(|kind| kind.iter().all(u8::is_ascii_uppercase)),
            endian,
        }
    }

    fn take(&mut self, len: u32) -> Parsed<&'a [u8]> {
        let bytes = self.bytes[self.at..].get(..len as usize).ok_or(CUT_SHORT)?;
        self.at += bytes.len();
        Ok(bytes)
    }

    fn header(&mut self, Syntax { is_explicit, endian }: Syntax) -> Parsed<Header> {
        self.budget = self
            .budget
            .checked_sub(1)
            .ok_or("the file is past the limit of four million DICOM elements")?;
        let [short, long] = [SampleType::U16, SampleType::U32]
            .map(|kind| move |bytes: &[u8]| load(kind, endian, bytes) as u32);
        let bytes = self.take(8)?;
        let tag = short(bytes) << 16 | short(&bytes[2..]);
        let kind = [bytes[4], bytes[5]];
        Ok(match &kind {
            _ if !is_explicit || tag >> 16 == 0xfffe => {
                Header { tag, kind: [0; 2], len: long(&bytes[4..]) }
            }
            [b'O', _] | b"SQ" | b"SV" | b"UC" | b"UN" | b"UR" | b"UT" | b"UV" => {
                Header { tag, kind, len: long(self.take(4)?) }
            }
            [b'A'..=b'Z', b'A'..=b'Z'] => Header { tag, kind, len: short(&bytes[6..]) },
            _ => {
                return Err(format!(
                    "the file is damaged: there is no DICOM element at byte {}",
                    self.at - 8
                ));
            }
        })
    }

    fn element(
        &mut self,
        Header { tag, kind, len }: Header,
        syntax: Syntax,
        into: &mut Set<'a>,
        depth: usize,
    ) -> Parsed<()> {
        let is_known = SEQUENCES.contains(&tag) || self.wanted.contains(&tag);
        let is_wanted = is_known && into.items(tag).is_empty();
        if len != UNDEFINED && !is_wanted {
            let value = self.take(len)?;
            // Elements are in order. One that is not is put there, unless it is far off.
            let at = into.values.partition_point(|value| value.0 < tag);
            let is_public = tag >> 16 & 1 == 0;
            let is_kept =
                is_public || matches!(tag & !0xffff, SIEMENS_MR_GROUP | SIEMENS_CSA_GROUP);
            if is_kept && into.values.len() - at < 256 {
                into.values.insert(at, (tag, value));
            }
            return Ok(());
        } else if depth == DEEPEST {
            return Err(format!("its sequences are nested past the limit of {DEEPEST} levels"));
        }
        let syntax = if &kind == b"UN" { IMPLICIT } else { syntax };
        let end = self.end(len);
        let mut items = Vec::new();
        while self.at < end {
            match self.header(syntax)? {
                Header { tag: SEQUENCE_END, .. } => break,
                // An icon's fragments.
                Header { tag: ITEM, len, .. } if tag >> 16 == 0x7fe0 => drop(self.take(len)?),
                Header { tag: ITEM, len, .. } => {
                    let end = self.end(len);
                    let mut item = Set::new(syntax.endian);
                    while self.at < end {
                        match self.header(syntax)? {
                            Header { tag: ITEM_END, .. } => break,
                            header => self.element(header, syntax, &mut item, depth + 1)?,
                        }
                    }
                    items.extend(is_wanted.then_some(item));
                }
                _ => {
                    return Err(format!(
                        "the file is damaged: a sequence has no item at byte {}",
                        self.at
                    ));
                }
            }
        }
        into.sequences.extend((!items.is_empty()).then_some((tag, items)));
        Ok(())
    }

    fn end(&self, len: u32) -> usize {
        if len == UNDEFINED { usize::MAX } else { self.at.saturating_add(len as usize) }
    }

    fn pixels(&mut self, len: u32) -> Parsed<Vec<Range<usize>>> {
        let short = |_| String::from("the file is truncated: it ends within its pixels");
        let mut parts = Vec::new();
        if len != UNDEFINED {
            parts.push(self.at..self.take(len).map(|_| self.at).map_err(short)?);
            return Ok(parts);
        }
        while let Header { tag: ITEM, len, .. } = self.header(IMPLICIT).map_err(short)? {
            parts.push(self.at..self.take(len).map(|_| self.at).map_err(short)?);
        }
        // The first is a table of offsets, which is often empty or wrong.
        Ok(parts.into_iter().skip(1).collect())
    }
}
