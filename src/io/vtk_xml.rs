//! The arrays of VTK's XML files: as text, in base64, or appended; and perhaps compressed.

use std::borrow::Cow;

use base64::{Engine, engine::general_purpose::STANDARD};
use rayon::prelude::*;

use super::{
    codec::Codec,
    fault::Fault,
    scalar,
    text::{self, quote},
    xml::{self, Element, Item},
};
use crate::{
    Endian, SampleType,
    base::{interrupt, memory},
};

const SHORT: &str = "an array is cut short";

/// A `<DataArray>`, and where it stands.
pub(super) struct Array<'a> {
    /// The number of its `<Piece>`, and the element within that.
    pub piece: usize,
    pub parent: String,
    pub name: String,
    pub components: u64,
    /// Whether its parent names it as the scalars.
    pub is_scalars: bool,
    kind: String,
    format: String,
    offset: usize,
    text: Cow<'a, str>,
}

pub(super) struct File<'a> {
    pub kind: String,
    /// The element that is named after the kind.
    pub dataset: Option<Element<'a>>,
    pub pieces: Vec<Element<'a>>,
    pub arrays: Vec<Array<'a>>,
    pub endian: Endian,
    /// The type of the numbers before an array's bytes.
    header: SampleType,
    codec: Option<Codec>,
    /// The name of the scalars among the arrays that come next.
    scalars: Option<String>,
    appended: &'a [u8],
    is_raw: bool,
}

/// The numbers of an array.
pub(super) enum Numbers<'a> {
    Text(&'a str),
    Binary(SampleType, Endian, Cow<'a, [u8]>),
}

impl Numbers<'_> {
    pub fn each(&self, mut visit: impl FnMut(f64) -> Result<(), Fault>) -> Result<(), Fault> {
        match self {
            Self::Text(text) => text.split_ascii_whitespace().try_for_each(|word| {
                let wrong = |_| format!("{} is not a number", quote(word.as_bytes()));
                visit(fast_float2::parse(word).map_err(wrong)?)
            }),
            Self::Binary(kind, endian, bytes) => bytes
                .chunks_exact(kind.size())
                .try_for_each(|one| visit(scalar::load(*kind, *endian, one))),
        }
    }
}

fn find(bytes: &[u8], mark: &[u8]) -> Option<usize> {
    // Base64 has no `<`, so most stretches are passed at the speed of `contains`.
    const STRETCH: usize = 4096;
    let stretches =
        bytes.chunks(STRETCH).enumerate().filter(|(_, stretch)| stretch.contains(&mark[0]));
    stretches
        .flat_map(|(n, _)| n * STRETCH..bytes.len().min((n + 1) * STRETCH))
        .find(|&at| bytes[at..].starts_with(mark))
}

pub(super) fn is_one(beginning: &[u8]) -> bool {
    beginning.trim_ascii_start().starts_with(b"<") && find(beginning, b"<VTKFile").is_some()
}

/// Appended bytes are no XML. They follow an underscore, which goes with them here.
fn split(bytes: &[u8]) -> (&[u8], &[u8]) {
    let mark = find(bytes, b"<AppendedData").and_then(|at| Some(at + find(&bytes[at..], b"_")?));
    bytes.split_at(mark.unwrap_or(bytes.len()))
}

/// The file with its XML in UTF-8, however it was saved.
pub(super) fn in_utf8(bytes: &[u8]) -> Result<Cow<'_, [u8]>, Fault> {
    let decoded = text::decode(bytes)?;
    let (head, appended) = split(&decoded);
    if str::from_utf8(head).is_ok() {
        return Ok(decoded);
    }
    let head = text::to_string(head);
    let mut whole = memory::reserve(head.len() + appended.len(), "decoding the text")?;
    whole.extend(head.bytes().chain(appended.iter().copied()));
    Ok(whole.into())
}

impl Array<'_> {
    pub fn is_text(&self) -> bool {
        self.format == "ascii"
    }

    pub fn sample_type(&self) -> Result<SampleType, Fault> {
        use SampleType::*;
        let kinds = [
            ("Int8", I8),
            ("UInt8", U8),
            ("Int16", I16),
            ("UInt16", U16),
            ("Int32", I32),
            ("UInt32", U32),
            ("Int64", I64),
            ("UInt64", U64),
            ("Float32", F32),
            ("Float64", F64),
        ];
        let kind = kinds.into_iter().find(|kind| kind.0.eq_ignore_ascii_case(&self.kind));
        Ok(kind.ok_or_else(|| format!("an array has the type {}", quote(self.kind.as_bytes())))?.1)
    }
}

impl<'a> File<'a> {
    /// Of what [`in_utf8`] gives.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Fault> {
        let (head, appended) = split(bytes);
        let appended = appended.get(1..).unwrap_or_default();
        let mut file = Self {
            kind: String::new(),
            dataset: None,
            pieces: Vec::new(),
            arrays: Vec::new(),
            endian: Endian::Little,
            header: SampleType::U32,
            codec: None,
            scalars: None,
            appended,
            is_raw: false,
        };
        let mut open = Vec::<String>::new();
        xml::walk(head, |item| {
            match item {
                Item::Start(element) => {
                    let name = element.name().into();
                    file.start(element, open.last().map_or("", String::as_str))?;
                    open.push(name);
                }
                Item::Text(text) if open.last().is_some_and(|name| name == "DataArray") => {
                    let is_first = |array: &&mut Array<'_>| array.text.trim().is_empty();
                    file.arrays
                        .last_mut()
                        .filter(is_first)
                        .into_iter()
                        .for_each(|array| array.text = text.clone());
                }
                Item::Text(_) | Item::Literal(_) => {}
                Item::End => drop(open.pop()),
            }
            Ok(open.last().is_none_or(|name| name != "AppendedData"))
        })?;
        Ok(file)
    }

    fn start(&mut self, element: Element<'a>, parent: &str) -> Result<(), Fault> {
        let text = |name| element.text(name).unwrap_or_default().into_owned();
        match element.name() {
            "VTKFile" => {
                self.kind = text("type");
                self.endian =
                    if text("byte_order") == "BigEndian" { Endian::Big } else { Endian::Little };
                self.header =
                    if text("header_type") == "UInt64" { SampleType::U64 } else { SampleType::U32 };
                self.codec = match &*text("compressor") {
                    "" => None,
                    "vtkZLibDataCompressor" => Some(Codec::Zlib),
                    "vtkLZ4DataCompressor" => Some(Codec::Lz4),
                    "vtkLZMADataCompressor" => Some(Codec::Xz),
                    other => {
                        let other = quote(other.as_bytes());
                        return Err(format!(
                            "is packed by {other}, which is not read; save it with zlib"
                        )
                        .into());
                    }
                };
            }
            "Piece" => self.pieces.push(element),
            "PointData" | "CellData" => self.scalars = element.text("Scalars").map(Into::into),
            name if name == self.kind => self.dataset = Some(element),
            "AppendedData" => self.is_raw = text("encoding") == "raw",
            "DataArray" => self.arrays.push(Array {
                piece: self.pieces.len().wrapping_sub(1),
                parent: parent.into(),
                name: text("Name"),
                components: element.optional("NumberOfComponents")?.unwrap_or(1),
                is_scalars: self.scalars == Some(text("Name")),
                kind: text("type"),
                format: text("format").to_lowercase(),
                offset: element.optional("offset")?.unwrap_or(0),
                text: "".into(),
            }),
            _ => {}
        }
        Ok(())
    }

    pub fn numbers<'s>(&'s self, array: &'s Array<'_>) -> Result<Numbers<'s>, Fault> {
        let kind = array.sample_type()?;
        let mut source = match &*array.format {
            "ascii" => return Ok(Numbers::Text(&array.text)),
            "binary" => Source { rest: array.text.as_bytes(), is_raw: false, spare: Vec::new() },
            "appended" => {
                let rest = self.appended.get(array.offset..).ok_or(SHORT)?;
                Source { rest, is_raw: self.is_raw, spare: Vec::new() }
            }
            other => {
                return Err(format!("an array has the format {}", quote(other.as_bytes())).into());
            }
        };
        let mut size = || -> Result<usize, Fault> {
            Ok(scalar::load(self.header, self.endian, &source.take(self.header.size())?) as usize)
        };
        let first = size()?;
        let Some(codec) = self.codec else {
            return Ok(Numbers::Binary(kind, self.endian, source.take(first)?));
        };
        // The number of blocks, the size of each and of the last, and then their packed sizes.
        let whole = size()?;
        let last = size()?;
        let packed = (0..first).map(|_| size()).collect::<Result<Vec<_>, _>>()?;
        let total = whole
            .saturating_mul(first.saturating_sub(1))
            .saturating_add(if last == 0 && first > 0 { whole } else { last });
        // Deflate packs about a thousandfold at most, and xz less than ten times that.
        if total / 10_000 > source.rest.len() || total.div_ceil(whole.max(1)) != first {
            return Err(SHORT.into());
        }
        let all = source.take(packed.iter().fold(0, |all, &size| size.saturating_add(all)))?;
        let mut rest = &all[..];
        let blocks = packed.into_iter().map(|size| rest.split_off(..size).ok_or(SHORT));
        let blocks = blocks.collect::<Result<Vec<_>, _>>()?;
        let mut bytes = memory::zeroed(total, "unpacking an array")?;
        let pairs = bytes.par_chunks_mut(whole.max(1)).zip(blocks);
        let unpacked = pairs.try_for_each(|(out, block)| {
            interrupt::checkpoint();
            codec.decode_exact(block, out)
        });
        unpacked.map_err(|_| "an array's compressed data is damaged")?;
        Ok(Numbers::Binary(kind, self.endian, bytes.into()))
    }
}

/// Bytes, perhaps in base64. Writers differ in whether that starts anew after the sizes.
struct Source<'a> {
    rest: &'a [u8],
    is_raw: bool,
    /// What has been decoded, and not taken.
    spare: Vec<u8>,
}

impl<'a> Source<'a> {
    /// Brings `spare` nearer to `len` bytes on all threads, as far as the letters have no blanks or
    /// padding among them.
    fn decode_plain(&mut self, len: usize) -> Result<(), Fault> {
        const GROUPS: usize = 1 << 16;
        self.rest = self.rest.trim_ascii_start();
        let before = self.spare.len();
        let runs = (len.saturating_sub(before) / 3).min(self.rest.len() / 4) / GROUPS;
        if runs == 0 {
            return Ok(());
        }
        let mut bytes = memory::zeroed(len + 16, "decoding an array")?;
        bytes[..before].copy_from_slice(&self.spare);
        let outs = bytes[before..].par_chunks_mut(3 * GROUPS).take(runs);
        let is_other = |(out, letters): (&mut [u8], &[u8])| {
            interrupt::checkpoint();
            STANDARD.decode_slice(letters, out) != Ok(3 * GROUPS)
        };
        let plain =
            outs.zip(self.rest.par_chunks(4 * GROUPS)).position_first(is_other).unwrap_or(runs);
        bytes.truncate(before + 3 * GROUPS * plain);
        self.spare = bytes;
        self.rest = &self.rest[4 * GROUPS * plain..];
        Ok(())
    }

    fn take(&mut self, len: usize) -> Result<Cow<'a, [u8]>, Fault> {
        if self.is_raw || len > self.rest.len() + self.spare.len() {
            return Ok(self.rest.split_off(..len).ok_or(SHORT)?.into());
        }
        self.decode_plain(len)?;
        // Decoding asks for a few bytes more than it gives.
        let more = len.saturating_sub(self.spare.len()) + 8;
        memory::grow(&mut self.spare, more, "decoding an array")?;
        while self.spare.len() < len {
            interrupt::checkpoint();
            let wanted = (len - self.spare.len()).div_ceil(3).min(1 << 14) * 4;
            let mut letters = Vec::new();
            let is_plain =
                |run: &&[u8]| run.iter().fold(true, |all, &c| all & (c > b' ') & (c != b'='));
            if let Some(run) = self.rest.get(..wanted).filter(is_plain) {
                letters.extend_from_slice(run);
                self.rest = &self.rest[wanted..];
            }
            while letters.len() < wanted
                && (letters.len() % 4 != 0 || letters.last() != Some(&b'='))
            {
                letters.extend(
                    Some(self.rest.split_off_first().ok_or(SHORT)?)
                        .filter(|letter| !letter.is_ascii_whitespace()),
                );
            }
            STANDARD
                .decode_vec(letters, &mut self.spare)
                .map_err(|_| "an array's base64 is damaged")?;
        }
        let rest = self.spare.split_off(len);
        Ok(std::mem::replace(&mut self.spare, rest).into())
    }
}
