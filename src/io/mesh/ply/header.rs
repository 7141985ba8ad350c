//! The header of a PLY file: which tables follow, and how they are stored.

use crate::{
    Endian, SampleType,
    io::{
        mesh::fault::Fault,
        text::{Words, integer, quote},
    },
};

pub(in crate::io) struct Header<'a> {
    pub elements: Vec<Element<'a>>,
    pub body: Body<'a>,
}

pub(in crate::io) enum Body<'a> {
    Text(Words<'a>),
    Binary(Endian, &'a [u8]),
}

/// A table. Its count has been checked against the size of the file.
pub(in crate::io) struct Element<'a> {
    pub name: &'a [u8],
    pub count: usize,
    pub properties: Vec<Property<'a>>,
}

/// A column.
pub(in crate::io) struct Property<'a> {
    pub name: &'a [u8],
    pub kind: SampleType,
    /// The type of the length, if each row holds a list.
    pub list: Option<SampleType>,
}

impl<'a> Header<'a> {
    pub fn parse(file: &'a [u8]) -> Result<Self, Fault> {
        let mut words = Words::exact(file);
        if !words.on_any_line().is_some_and(|word| word.eq_ignore_ascii_case(b"ply")) {
            return Err("is no PLY file: it does not begin with 'ply'".into());
        }
        let ends_in_cr_alone = matches!(words.rest(), [b'\r', next, ..] if *next != b'\n');
        let (endian, elements) = declarations(&mut words).map_err(|f| f.on_line(words.line()))?;
        let body = match (endian, words.rest()) {
            (None, _) => Body::Text(words),
            // The data's first byte may happen to be a line feed.
            (Some(endian), [b'\r', data @ ..]) if ends_in_cr_alone => Body::Binary(endian, data),
            (Some(endian), _) => {
                words.next_line();
                Body::Binary(endian, words.rest())
            }
        };
        let header = Self { elements, body };
        header.check_counts()?;
        Ok(header)
    }

    /// Refuses counts that the file is too small to back, before anything is allocated for them.
    fn check_counts(&self) -> Result<(), Fault> {
        let (mut room, is_text) = match &self.body {
            Body::Text(words) => (words.rest().len(), true),
            Body::Binary(_, data) => (data.len(), false),
        };
        for Element { name, count, properties } in &self.elements {
            // In text, a number is a digit at least, and a blank before it.
            let least = |p: &Property| if is_text { 2 } else { p.list.unwrap_or(p.kind).size() };
            let row: usize = properties.iter().map(least).sum();
            room = room.checked_sub(count.saturating_mul(row)).ok_or_else(|| {
                format!(
                    "the header counts {count} of the element {}, but the file has room for {} at \
                     most: it is cut short, or the count is wrong",
                    quote(name),
                    room / row
                )
            })?;
        }
        Ok(())
    }
}

/// Reads up to `end_header`. The byte order is `None` for text.
fn declarations<'a>(words: &mut Words<'a>) -> Result<(Option<Endian>, Vec<Element<'a>>), Fault> {
    let mut format = None;
    let mut elements: Vec<Element> = Vec::new();
    loop {
        words.next_line();
        let keyword = words.on_any_line().ok_or("the file ends before 'end_header'")?;
        let mut word = || words.on_line().ok_or("the line is incomplete");
        match &keyword.to_ascii_lowercase()[..] {
            b"comment" | b"obj_info" => {}
            b"format" => {
                format = Some(match &word()?.to_ascii_lowercase()[..] {
                    b"ascii" => None,
                    b"binary_little_endian" => Some(Endian::Little),
                    b"binary_big_endian" => Some(Endian::Big),
                    other => return Err(format!("{} is no PLY format", quote(other)).into()),
                });
            }
            b"element" => {
                let name = word()?;
                let count = word()?;
                let count = (integer(count).and_then(|count| count.try_into().ok()))
                    .ok_or_else(|| format!("{} is not a count", quote(count)))?;
                elements.push(Element { name, count, properties: Vec::new() });
            }
            b"property" => {
                let element = elements.last_mut().ok_or("a property comes before any element")?;
                let (list, kind) = match word()? {
                    list if list.eq_ignore_ascii_case(b"list") => (Some(kind(word()?)?), word()?),
                    kind => (None, kind),
                };
                element.properties.push(Property { kind: self::kind(kind)?, name: word()?, list });
            }
            b"end_header" => return Ok((format.ok_or("the header names no format")?, elements)),
            _ => return Err(format!("{} does not belong in a PLY header", quote(keyword)).into()),
        }
    }
}

fn kind(word: &[u8]) -> Result<SampleType, Fault> {
    match String::from_utf8_lossy(word).to_ascii_lowercase().as_str() {
        "char" => Ok(SampleType::I8),
        "int" => Ok(SampleType::I32),
        "uint" => Ok(SampleType::U32),
        other => other.parse().map_err(|_| format!("{} is no PLY type", quote(word)).into()),
    }
}

impl Element<'_> {
    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name.as_bytes())
    }

    /// The place of the first property with this name, among the lists or among the others.
    pub fn find(&self, name: &str, is_list: bool) -> Option<usize> {
        self.properties.iter().position(|property| {
            property.name.eq_ignore_ascii_case(name.as_bytes())
                && property.list.is_some() == is_list
        })
    }
}
