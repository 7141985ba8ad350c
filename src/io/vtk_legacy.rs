//! Legacy VTK, up to version 5.1: lines of keywords, each followed by an array in text or in
//! big-endian binary.

use super::{
    fault::Fault,
    text::{Words, count, quote},
};
use crate::SampleType;

pub(super) const CUT_SHORT: &str = "the file is cut short, or a count is wrong";

pub(super) fn is_one(beginning: &[u8]) -> bool {
    let mut words = Words::new(beginning);
    let start: Vec<_> = std::iter::from_fn(|| words.on_any_line()).take(3).collect();
    start.concat().to_ascii_lowercase().starts_with(b"#vtkdatafile")
}

pub(super) enum Item<'a> {
    /// In lower case. It describes the dataset, and the reader stands after it.
    Keyword(Vec<u8>),
    /// The reader stands before its data, which must be read or skipped.
    Array(Array<'a>),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Owner {
    Dataset,
    Points,
    Cells,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Scalars,
    /// Bytes, which a text file gives as shares of 1.
    Colors,
    Other,
}

#[derive(Clone, Copy)]
pub(super) struct Array<'a> {
    pub name: &'a [u8],
    pub kind: &'a [u8],
    pub tuples: usize,
    pub width: usize,
    pub owner: Owner,
    pub role: Role,
}

#[derive(Clone)]
pub(super) struct Reader<'a> {
    pub words: Words<'a>,
    pub is_binary: bool,
    /// Of the attributes that come next.
    owner: Owner,
    tuples: usize,
    /// The arrays that a `FIELD` still has.
    fields: usize,
}

pub(super) fn sample_type(word: &[u8]) -> Result<SampleType, Fault> {
    Ok(match &word.to_ascii_lowercase()[..] {
        b"unsigned_char" | b"vtktypeuint8" => SampleType::U8,
        b"char" | b"signed_char" | b"vtktypeint8" => SampleType::I8,
        b"unsigned_short" | b"vtktypeuint16" => SampleType::U16,
        b"short" | b"vtktypeint16" => SampleType::I16,
        b"unsigned_int" | b"vtktypeuint32" => SampleType::U32,
        // VTK narrows its ids to `int` as it writes them.
        b"int" | b"vtkidtype" | b"vtktypeint32" => SampleType::I32,
        b"unsigned_long" | b"vtktypeuint64" => SampleType::U64,
        b"long" | b"vtktypeint64" => SampleType::I64,
        b"float" | b"vtktypefloat32" => SampleType::F32,
        b"double" | b"vtktypefloat64" => SampleType::F64,
        _ => return Err(format!("{} is not a type of number", quote(word)).into()),
    })
}

pub(super) fn unknown(keyword: &[u8]) -> Fault {
    format!("{} is no VTK keyword", quote(keyword)).into()
}

impl<'a> Reader<'a> {
    /// Passes the first three lines of decoded text.
    pub fn new(text: &'a [u8]) -> Result<Self, Fault> {
        if !is_one(&text[..text.len().min(1 << 12)]) {
            return Err("is no legacy VTK file: it does not begin with '# vtk DataFile'".into());
        }
        let words = Words::exact(text);
        let mut file =
            Self { words, is_binary: false, owner: Owner::Dataset, tuples: 0, fields: 0 };
        file.words.on_any_line();
        file.words.next_line();
        // The title, which may be empty.
        file.words.next_line();
        file.is_binary = match &file.keyword().unwrap_or_default()[..] {
            b"ascii" => false,
            b"binary" => true,
            _ => return Err("the third line must be ASCII or BINARY".into()),
        };
        if !file.is_binary {
            file.words.end_as_text();
        }
        Ok(file)
    }

    pub fn word(&mut self) -> Result<&'a [u8], Fault> {
        Ok(self.words.on_any_line().ok_or(CUT_SHORT)?)
    }

    pub fn count(&mut self) -> Result<usize, Fault> {
        Ok(count(self.word()?)?)
    }

    fn keyword(&mut self) -> Option<Vec<u8>> {
        self.pass_metadata();
        self.words.on_any_line().map(<[u8]>::to_ascii_lowercase)
    }

    /// Passes the next word if it is this one.
    fn accept(&mut self, keyword: &str) -> bool {
        let mut ahead = self.words.clone();
        let found = ahead.on_any_line().is_some_and(|w| w.eq_ignore_ascii_case(keyword.as_bytes()));
        if found {
            self.words = ahead;
        }
        found
    }

    /// Any array may be followed by such a block, which ends at an empty line.
    fn pass_metadata(&mut self) {
        if self.accept("metadata") {
            self.words.next_line();
            while self.words.on_line().is_some() {
                self.words.next_line();
            }
        }
    }

    /// The binary array that starts on the next line.
    pub fn bytes(&mut self, numbers: usize, kind: SampleType) -> Result<&'a [u8], Fault> {
        self.words.next_line();
        let len = numbers.saturating_mul(kind.size());
        let (array, rest) = self.words.rest().split_at_checked(len).ok_or(CUT_SHORT)?;
        self.words = Words::exact(rest);
        Ok(array)
    }

    pub fn skip(&mut self, tuples: usize, width: usize, kind: &[u8]) -> Result<(), Fault> {
        let numbers = tuples.saturating_mul(width);
        match (self.is_binary, &kind.to_ascii_lowercase()[..]) {
            (false, b"string") => (0..numbers)
                .try_for_each(|_| {
                    self.words.next_line();
                    if self.words.rest().is_empty() { Err(CUT_SHORT.into()) } else { Ok(()) }
                })
                .map(|()| self.words.next_line()),
            (false, _) => (0..numbers).try_for_each(|_| self.word().map(drop)),
            (true, b"string") => self.skip_strings(numbers),
            (true, b"bit") => self.bytes(numbers.div_ceil(8), SampleType::U8).map(drop),
            (true, _) => self.bytes(numbers, sample_type(kind)?).map(drop),
        }
    }

    /// Each has its length before it, whose top two bits say if that takes 8, 4, 2 or 1 bytes.
    fn skip_strings(&mut self, strings: usize) -> Result<(), Fault> {
        self.words.next_line();
        let mut rest = self.words.rest();
        for _ in 0..strings {
            let first = *rest.split_off_first().ok_or(CUT_SHORT)?;
            let more = rest.split_off(..(8 >> (first >> 6)) - 1).ok_or(CUT_SHORT)?;
            let len = more.iter().fold(usize::from(first & 63), |n, &b| n << 8 | usize::from(b));
            rest.split_off(..len).ok_or(CUT_SHORT)?;
        }
        self.words = Words::exact(rest);
        Ok(())
    }

    /// The next thing that a caller could want. Cells and lookup tables are passed.
    pub fn next(&mut self) -> Result<Option<Item<'a>>, Fault> {
        loop {
            let owner = self.owner;
            let tuples = self.tuples;
            let array = Array {
                name: b"",
                kind: b"unsigned_char",
                tuples,
                width: 1,
                owner,
                role: Role::Other,
            };
            if self.fields > 0 {
                self.fields -= 1;
                self.pass_metadata();
                if self.accept("null_array") {
                    continue;
                }
                let name = self.word()?;
                let width = self.count()?;
                let tuples = self.count()?;
                let kind = self.word()?;
                return Ok(Some(Item::Array(Array { name, kind, tuples, width, ..array })));
            }
            let Some(keyword) = self.keyword() else { return Ok(None) };
            let width = match &keyword[..] {
                b"global_ids" | b"pedigree_ids" | b"edge_flags" => 1,
                b"vectors" | b"normals" => 3,
                b"tensors6" => 6,
                b"tensors" => 9,
                b"scalars" => {
                    let name = self.word()?;
                    let kind = self.word()?;
                    let width = self.words.on_line().map_or(Ok(1), count)?;
                    if self.accept("lookup_table") {
                        self.word()?;
                    }
                    return Ok(Some(Item::Array(Array {
                        name,
                        kind,
                        width,
                        role: Role::Scalars,
                        ..array
                    })));
                }
                b"color_scalars" => {
                    let name = self.word()?;
                    let width = self.count()?;
                    return Ok(Some(Item::Array(Array {
                        name,
                        width,
                        role: Role::Colors,
                        ..array
                    })));
                }
                b"texture_coordinates" => {
                    let name = self.word()?;
                    let width = self.count()?;
                    let kind = self.word()?;
                    return Ok(Some(Item::Array(Array { name, kind, width, ..array })));
                }
                _ if self.pass(&keyword)? => continue,
                _ => return Ok(Some(Item::Keyword(keyword))),
            };
            let name = self.word()?;
            let kind = self.word()?;
            return Ok(Some(Item::Array(Array { name, kind, width, ..array })));
        }
    }

    /// Passes a section that no caller wants, and tells whether the keyword starts one.
    fn pass(&mut self, keyword: &[u8]) -> Result<bool, Fault> {
        match keyword {
            b"point_data" => (self.owner, self.tuples) = (Owner::Points, self.count()?),
            b"cell_data" => (self.owner, self.tuples) = (Owner::Cells, self.count()?),
            b"field" => self.fields = self.word().and_then(|_| self.count())?,
            b"lookup_table" => {
                let colors = self.word().and_then(|_| self.count())?;
                self.skip(colors, 4, b"unsigned_char")?;
            }
            b"cell_types" => self.count().and_then(|cells| self.skip(cells, 1, b"int"))?,
            b"vertices" | b"lines" | b"polygons" | b"triangle_strips" | b"cells" => {
                let cells = self.count()?;
                let size = self.count()?;
                let mut kind = &b"int"[..];
                if self.accept("offsets") {
                    self.word().and_then(|kind| self.skip(cells, 1, kind))?;
                    self.keyword();
                    kind = self.word()?;
                }
                self.skip(size, 1, kind)?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
