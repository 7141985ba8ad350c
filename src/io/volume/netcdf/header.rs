//! The header of the classic formats: lists of dimensions, attributes and variables. All is big-endian,
//! and padded to four bytes.

use serde_json::{Map, Value};

use super::variables::{MOST_VALUES, attribute_of_numbers, attribute_text};
use crate::{
    Endian, SampleType,
    io::{
        fault::Fault,
        text::to_string,
        volume::{
            bytes::Stream,
            limits::{LONGEST_HEADER, MOST_PARTS},
        },
    },
};

/// What starts each kind of list.
const DIMENSIONS: u64 = 10;
const VARIABLES: u64 = 11;
const ATTRIBUTES: u64 = 12;

/// By their numbers, from 1. `None` is text.
const TYPES: [Option<SampleType>; 11] = {
    use SampleType::*;
    [
        Some(I8),
        None,
        Some(I16),
        Some(I32),
        Some(F32),
        Some(F64),
        Some(U8),
        Some(U16),
        Some(U32),
        Some(I64),
        Some(U64),
    ]
};

pub struct Header {
    pub dimensions: Vec<Dimension>,
    pub attributes: Value,
    pub variables: Vec<Variable>,
    /// The bytes from one record to the next. A record has a part of each variable that can grow.
    record_len: u64,
}

pub struct Dimension {
    pub name: String,
    pub size: u64,
    /// Whether it counts the records.
    can_grow: bool,
}

pub struct Variable {
    pub name: String,
    /// Their numbers, the slowest first.
    pub dimensions: Vec<usize>,
    pub attributes: Value,
    /// `None` for text.
    pub sample_type: Option<SampleType>,
    /// Where its first value is in the file.
    pub start: u64,
}

struct Parser {
    stream: Stream,
    /// The bytes of a count, and of a position.
    count_len: usize,
    position_len: usize,
    bytes_left: u64,
    items_left: u64,
}

fn damaged(why: &str) -> Fault {
    format!("the NetCDF header is damaged: {why}").into()
}

fn size_of(sample_type: Option<SampleType>) -> u64 {
    sample_type.map_or(1, |numbers| numbers.size() as u64)
}

impl Parser {
    /// The next `len` bytes. Their padding is passed.
    fn bytes(&mut self, len: u64) -> Result<Vec<u8>, Fault> {
        let truncated = "the file is truncated or damaged: it ends within its header";
        let padded = len.checked_next_multiple_of(4).ok_or(truncated)?;
        if self.stream.remaining().is_some_and(|held| held < padded) {
            return Err(truncated.into());
        }
        let left = self.bytes_left.checked_sub(padded);
        self.bytes_left = left.ok_or("the header is past the limit of 64 MiB")?;
        let bytes = self.stream.peek(padded as usize)?[..len as usize].to_vec();
        self.stream.consume(padded as usize);
        Ok(bytes)
    }

    fn number(&mut self, len: usize) -> Result<u64, Fault> {
        Ok(self.bytes(len as u64)?.iter().fold(0, |all, &byte| all << 8 | u64::from(byte)))
    }

    fn count(&mut self) -> Result<u64, Fault> {
        self.number(self.count_len)
    }

    fn name(&mut self) -> Result<String, Fault> {
        let len = self.count()?;
        Ok(to_string(&self.bytes(len)?))
    }

    fn sample_type(&mut self) -> Result<Option<SampleType>, Fault> {
        let known = TYPES.get((self.number(4)? as usize).wrapping_sub(1));
        known.copied().ok_or_else(|| damaged("a type is unknown"))
    }

    fn items<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        let count = self.count()?;
        self.spend(count)?;
        (0..count).map(|_| item(self)).collect()
    }

    fn spend(&mut self, items: u64) -> Result<(), Fault> {
        let too_many = || format!("the header is damaged, or past the limit of {MOST_PARTS} items");
        self.items_left = self.items_left.checked_sub(items).ok_or_else(too_many)?;
        Ok(())
    }

    /// An empty list may have 0 in place of its tag.
    fn list<T>(
        &mut self,
        tag: u64,
        item: impl FnMut(&mut Self) -> Result<T, Fault>,
    ) -> Result<Vec<T>, Fault> {
        match self.number(4)? {
            found if found == tag || found == 0 => self.items(item),
            _ => Err(damaged("its lists are out of order")),
        }
    }

    fn attributes(&mut self) -> Result<Value, Fault> {
        let attributes = self.list(ATTRIBUTES, |parser| {
            let name = parser.name()?;
            let sample_type = parser.sample_type()?;
            let count = parser.count()?;
            let bytes = parser.bytes(count.saturating_mul(size_of(sample_type)))?;
            let value = match sample_type {
                None => attribute_text(&bytes).into(),
                Some(_) if count > MOST_VALUES => Value::Array(Vec::new()),
                Some(numbers) => {
                    parser.spend(count.saturating_sub(1))?;
                    attribute_of_numbers(&bytes, numbers, Endian::Big)
                }
            };
            Ok((name, value))
        })?;
        Ok(Map::from_iter(attributes).into())
    }

    fn variable(&mut self, known_dimensions: usize) -> Result<Variable, Fault> {
        let name = self.name()?;
        let dimensions = self.items(|parser| match parser.count()? {
            number if number < known_dimensions as u64 => Ok(number as usize),
            _ => Err(damaged("a variable has a dimension that is not listed")),
        })?;
        let attributes = self.attributes()?;
        let sample_type = self.sample_type()?;
        // Its size in bytes, which large variables get wrong.
        self.count()?;
        let start = self.number(self.position_len)?;
        Ok(Variable { name, dimensions, attributes, sample_type, start })
    }
}

impl Header {
    /// From a stream of the whole file, whose length is known.
    pub fn read(stream: Stream) -> Result<Self, Fault> {
        let file_len = stream.remaining().unwrap_or(0);
        let mut parser = Parser {
            stream,
            count_len: 4,
            position_len: 4,
            bytes_left: LONGEST_HEADER as u64,
            items_left: MOST_PARTS as u64,
        };
        (parser.count_len, parser.position_len) = match &parser.bytes(4)?[..] {
            b"CDF\x01" => (4, 4),
            b"CDF\x02" => (4, 8),
            b"CDF\x05" => (8, 8),
            _ => return Err("this is no NetCDF file: it lacks the signature".into()),
        };
        let records = parser.count()?;
        let dimensions = parser.list(DIMENSIONS, |parser| {
            let name = parser.name()?;
            let size = parser.count()?;
            Ok(Dimension { name, size, can_grow: size == 0 })
        })?;
        let attributes = parser.attributes()?;
        let variables = parser.list(VARIABLES, |parser| parser.variable(dimensions.len()))?;
        let mut header = Self { dimensions, attributes, variables, record_len: 0 };

        let growing = Vec::from_iter(header.variables.iter().filter(|it| header.can_grow(it)));
        let first_record = growing.iter().map(|variable| variable.start).min().unwrap_or(0);
        header.record_len = match growing[..] {
            [only] => header.part_len(only),
            _ => growing.iter().fold(0, |all: u64, variable| {
                all.saturating_add(header.part_len(variable).saturating_add(3) & !3)
            }),
        };
        // A writer that could not go back to the header leaves all bits of the count set.
        let records = match records == u64::MAX >> (64 - 8 * parser.count_len) {
            true => file_len.saturating_sub(first_record) / header.record_len.max(1),
            false => records,
        };
        for dimension in header.dimensions.iter_mut().filter(|dimension| dimension.can_grow) {
            dimension.size = records;
        }
        let mut later = header.variables.iter().flat_map(|it| it.dimensions.iter().skip(1));
        if later.any(|&n| header.dimensions[n].can_grow) {
            return Err(damaged("a dimension that is not the slowest has no size"));
        }
        Ok(header)
    }

    fn can_grow(&self, variable: &Variable) -> bool {
        variable.dimensions.first().is_some_and(|&n| self.dimensions[n].can_grow)
    }

    /// The bytes of a variable for one index of its slowest dimension.
    fn part_len(&self, variable: &Variable) -> u64 {
        let sizes = variable.dimensions.iter().skip(1).map(|&n| self.dimensions[n].size);
        sizes.fold(size_of(variable.sample_type), u64::saturating_mul)
    }

    /// The bytes from one index of its slowest dimension to the next, if other data lies between.
    pub fn record_len(&self, variable: &Variable) -> Option<u64> {
        let has_gaps = self.can_grow(variable) && self.record_len != self.part_len(variable);
        has_gaps.then_some(self.record_len)
    }

    /// The slowest first.
    pub fn shape(&self, variable: &Variable) -> Vec<u64> {
        variable.dimensions.iter().map(|&n| self.dimensions[n].size).collect()
    }
}
