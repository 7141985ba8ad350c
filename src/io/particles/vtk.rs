//! Legacy VTK, up to version 5.1: lines of keywords, each followed by an array in text or in
//! big-endian binary. The points are read, and the rest is walked in search of their radii.

use super::{
    Collector,
    collector::{in_row, names_a_radius, radius},
};
use crate::{
    Endian, SampleType,
    io::{
        fault::Fault,
        scalar::load,
        text::{self, Words, integer, quote},
    },
    memory::reserve,
};

const CUT_SHORT: &str = "the file is cut short, or a count is wrong";

pub(super) fn recognises(_: &[u8], beginning: &[u8]) -> bool {
    let mut words = Words::new(beginning);
    let start: Vec<_> = std::iter::from_fn(|| words.on_any_line()).take(3).collect();
    start.concat().to_ascii_lowercase().starts_with(b"#vtkdatafile")
}

pub(super) fn read(bytes: &[u8], into: &mut Collector) -> Result<(), Fault> {
    let text = text::decode(bytes)?;
    if !recognises(bytes, &text[..text.len().min(1 << 12)]) {
        return Err("is no legacy VTK file: it does not begin with '# vtk DataFile'".into());
    }
    let mut file = Reader { words: Words::exact(&text), is_binary: false };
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
    loop {
        match &file.keyword().ok_or("the file has no POINTS")?[..] {
            b"points" => break file.points(into)?,
            b"dataset" => {
                let kind = file.word()?;
                let has_points = ["polydata", "unstructured_grid", "structured_grid"];
                if !has_points.iter().any(|known| kind.eq_ignore_ascii_case(known.as_bytes())) {
                    return Err(format!("the dataset is {}, not particles", quote(kind)).into());
                }
            }
            b"dimensions" => file.words.next_line(),
            keyword => file.section(keyword, 0, false).map(drop)?,
        }
    }
    match file.find_radii(into.positions.len()) {
        Ok(Some(kind)) => file.radii(kind, into),
        Ok(None) => Ok(()),
        Err(fault) => {
            let why = fault.into_reason();
            into.warnings.push(format!("what follows the points is not searched for radii: {why}"));
            Ok(())
        }
    }
}

struct Reader<'a> {
    words: Words<'a>,
    is_binary: bool,
}

fn sample_type(word: &[u8]) -> Result<SampleType, Fault> {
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

fn count(word: &[u8]) -> Result<usize, Fault> {
    let count = integer(word).and_then(|count| count.try_into().ok());
    Ok(count.ok_or_else(|| format!("{} is not a count", quote(word)))?)
}

impl<'a> Reader<'a> {
    fn word(&mut self) -> Result<&'a [u8], Fault> {
        Ok(self.words.on_any_line().ok_or(CUT_SHORT)?)
    }

    fn count(&mut self) -> Result<usize, Fault> {
        count(self.word()?)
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
    fn bytes(&mut self, numbers: usize, kind: SampleType) -> Result<&'a [u8], Fault> {
        self.words.next_line();
        let len = numbers.saturating_mul(kind.size());
        let (array, rest) = self.words.rest().split_at_checked(len).ok_or(CUT_SHORT)?;
        self.words = Words::exact(rest);
        Ok(array)
    }

    fn skip(&mut self, tuples: usize, width: usize, kind: &[u8]) -> Result<(), Fault> {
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

    fn points(&mut self, into: &mut Collector) -> Result<(), Fault> {
        let (count, kind) = (self.count()?, sample_type(self.word()?)?);
        if self.is_binary {
            let data = self.bytes(count.saturating_mul(3), kind)?;
            let size = kind.size();
            return into.table(count, false, |row, n| {
                load(kind, Endian::Big, &data[(3 * row + n) * size..])
            });
        }
        // A number is a digit at least, and a blank before it.
        if count > self.words.rest().len() / 6 {
            return Err(CUT_SHORT.into());
        }
        into.expect(count, false)?;
        for row in 0..count {
            let mut axis = || {
                let number = self.word().and_then(|w| into.rounding.parse(w, self.words.line()));
                number.map_err(|fault| in_row(row, count)(fault).on_line(self.words.line()))
            };
            let position = [axis()?, axis()?, axis()?];
            into.positions.push(position);
        }
        match self.words.clone().on_any_line() {
            Some([b'0'..=b'9' | b'-' | b'.', ..]) => {
                Err(format!("more numbers follow the {count} points that are counted").into())
            }
            _ => Ok(()),
        }
    }

    fn radii(&mut self, kind: SampleType, into: &mut Collector) -> Result<(), Fault> {
        let count = into.positions.len();
        let data = if self.is_binary { self.bytes(count, kind)? } else { &[] };
        into.radii = reserve(count, "reading the radii")?;
        for row in 0..count {
            let value = if self.is_binary {
                Ok(load(kind, Endian::Big, &data[row * kind.size()..]))
            } else {
                self.word().and_then(|w| Ok(into.rounding.decimals.parse(w, self.words.line())?.0))
            };
            into.radii.push(value.and_then(radius).map_err(in_row(row, count))?);
        }
        Ok(())
    }

    /// Stops before the points' radii, if there are any, and gives their type.
    fn find_radii(&mut self, points: usize) -> Result<Option<SampleType>, Fault> {
        let (mut tuples, mut of_points) = (0, false);
        while let Some(keyword) = self.keyword() {
            if matches!(&keyword[..], b"point_data" | b"cell_data") {
                tuples = self.count()?;
                of_points = keyword == b"point_data" && tuples == points;
            } else if let Some(kind) = self.section(&keyword, tuples, of_points)? {
                return sample_type(kind).map(Some);
            }
        }
        Ok(None)
    }

    /// Passes one section, among attributes of so many tuples. If they are `of_points`, it stops
    /// before an array of radii, and gives its type.
    fn section(
        &mut self,
        keyword: &[u8],
        tuples: usize,
        of_points: bool,
    ) -> Result<Option<&'a [u8]>, Fault> {
        let (tuples, width, kind): (usize, usize, &[u8]) = match keyword {
            b"vertices" | b"lines" | b"polygons" | b"triangle_strips" | b"cells" => {
                let (cells, size) = (self.count()?, self.count()?);
                if !self.accept("offsets") {
                    (size, 1, b"int")
                } else {
                    let kind = self.word()?;
                    self.skip(cells, 1, kind)?;
                    self.keyword();
                    (size, 1, self.word()?)
                }
            }
            b"cell_types" => (self.count()?, 1, b"int"),
            b"scalars" => {
                let (name, kind) = (self.word()?, self.word()?);
                let width = self.words.on_line().map_or(Ok(1), count)?;
                if self.accept("lookup_table") {
                    self.word()?;
                }
                if of_points && width == 1 && names_a_radius(name) {
                    return Ok(Some(kind));
                }
                (tuples, width, kind)
            }
            b"field" => {
                self.word()?;
                for _ in 0..self.count()? {
                    self.pass_metadata();
                    if self.accept("null_array") {
                        continue;
                    }
                    let (name, width, len) = (self.word()?, self.count()?, self.count()?);
                    let kind = self.word()?;
                    if of_points && (width, len) == (1, tuples) && names_a_radius(name) {
                        return Ok(Some(kind));
                    }
                    self.skip(len, width, kind)?;
                }
                return Ok(None);
            }
            _ => {
                let width = match keyword {
                    b"global_ids" | b"pedigree_ids" | b"edge_flags" => Some(1),
                    b"vectors" | b"normals" => Some(3),
                    b"tensors6" => Some(6),
                    b"tensors" => Some(9),
                    b"color_scalars" | b"lookup_table" | b"texture_coordinates" => None,
                    _ => return Err(format!("{} is no VTK keyword", quote(keyword)).into()),
                };
                self.word()?;
                let width = width.map_or_else(|| self.count(), Ok)?;
                match keyword {
                    b"color_scalars" => (tuples, width, b"unsigned_char"),
                    b"lookup_table" => (width, 4, b"unsigned_char"),
                    _ => (tuples, width, self.word()?),
                }
            }
        };
        self.skip(tuples, width, kind).map(|()| None)
    }
}
