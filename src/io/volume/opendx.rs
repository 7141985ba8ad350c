//! OpenDX fields on a regular grid, as APBS, VMD and GridDataFormats write them. The last axis is
//! the fastest.

use std::{path::Path, sync::Arc};

use super::{
    OpenedFile, ReadOptions,
    array::Array,
    bytes::{Stream, block::Shared, random::RandomAccess},
    description::{Axis, Description, Role},
    detached::Folder,
    numbers::{Text, starts_a_number},
    series::SeriesChoice,
};
use crate::{
    Endian, Result, SampleType,
    io::{
        fault::Fault,
        text::{self, Words, count, quote},
    },
};

const CUT_SHORT: &str = "the file is truncated: it ends within an object";

pub fn recognises(head: &[u8]) -> bool {
    text::decode(head).is_ok_and(|head| {
        let mut words = Words::new(&head);
        let mut start = std::iter::from_fn(|| keyword(&mut words)).take(12);
        start.next().is_some_and(|word| word == b"object")
            && start.any(|word| word == b"gridpositions")
    })
}

pub fn open(stream: Stream, options: &ReadOptions) -> Result<OpenedFile> {
    let file = RandomAccess::of(stream)?;
    file.parse_whole(options, |bytes| {
        let decoded = text::decode((**bytes).as_ref())?;
        read(file.path(), &decoded, options).map_err(|fault| fault.in_file(file.path()))
    })
}

/// The next word that is in no comment, without its quotes.
fn word<'a>(words: &mut Words<'a>) -> Option<&'a [u8]> {
    loop {
        match words.on_any_line()? {
            [b'#', ..] => words.next_line(),
            [b'"', inner @ .., b'"'] => return Some(inner),
            [b'"', first @ ..] => {
                while words.on_line().is_some_and(|word| !word.ends_with(b"\"")) {}
                return Some(first);
            }
            word => return Some(word),
        }
    }
}

fn keyword(words: &mut Words<'_>) -> Option<Vec<u8>> {
    word(words).map(<[u8]>::to_ascii_lowercase)
}

/// The next word, if it starts like a number.
fn number<'a>(words: &mut Words<'a>) -> Option<&'a [u8]> {
    let mut ahead = words.clone();
    let word = ahead.on_any_line().filter(|word| starts_a_number(word))?;
    *words = ahead;
    Some(word)
}

/// The numbers that come next, of which there are few.
fn numbers<'a>(words: &mut Words<'a>) -> Vec<&'a [u8]> {
    std::iter::from_fn(|| number(words)).take(16).collect()
}

/// An object of the class `array`.
#[derive(Clone)]
struct Values<'a> {
    name: &'a [u8],
    kind: Vec<u8>,
    is_signed: Option<bool>,
    is_binary: bool,
    endian: Endian,
    width: u64,
    items: u64,
    place: Option<DataLocation<'a>>,
}

#[derive(Clone)]
enum DataLocation<'a> {
    Follows(Words<'a>),
    /// So many bytes after the line `end`, or into another file.
    Offset(Option<&'a [u8]>, u64),
}

impl<'a> Values<'a> {
    fn sample_type(&self) -> Result<SampleType, String> {
        use SampleType::*;
        let (signed, unsigned) = match &self.kind[..] {
            b"double" => (F64, F64),
            b"float" => (F32, F32),
            b"hyper" => (I64, U64),
            b"int" => (I32, U32),
            b"short" => (I16, U16),
            b"byte" => (I8, U8),
            other => return Err(format!("an array of {} cannot be meshed", quote(other))),
        };
        Ok(if self.is_signed.unwrap_or(signed != I8) { signed } else { unsigned })
    }

    /// Takes one word of its description, and what belongs to that.
    fn add(&mut self, keyword: &[u8], words: &mut Words<'a>) -> Result<(), Fault> {
        match keyword {
            b"type" => {
                let mut ahead = words.clone();
                let quoted = ahead.on_any_line().ok_or(CUT_SHORT)?.to_ascii_lowercase();
                // A type of two words may stand in quotes.
                let unquoted = |word: &[u8]| word.iter().copied().filter(|&c| c != b'"').collect();
                self.kind = unquoted(&quoted);
                *words = ahead;
                if self.kind.ends_with(b"signed") {
                    self.is_signed = Some(self.kind == b"signed");
                    self.kind =
                        unquoted(&words.on_any_line().ok_or(CUT_SHORT)?.to_ascii_lowercase());
                }
            }
            b"complex" => return Err("the samples are complex numbers".into()),
            b"shape" => {
                let sides = numbers(words).into_iter().map(count).collect::<Result<Vec<_>, _>>()?;
                self.width = sides.into_iter().fold(1, u64::saturating_mul);
            }
            b"items" => self.items = count(word(words).ok_or(CUT_SHORT)?)?,
            b"binary" | b"ieee" => self.is_binary = true,
            b"text" | b"ascii" => self.is_binary = false,
            b"msb" => self.endian = Endian::Big,
            b"lsb" => self.endian = Endian::Little,
            b"data" => {
                let offset = numbers(words).first().map(|word| count(word)).transpose()?;
                self.place = offset.map(|offset| DataLocation::Offset(None, offset));
            }
            b"file" => {
                let mut parts = word(words).ok_or(CUT_SHORT)?.splitn(2, |&c| c == b',');
                let name = parts.next();
                let offset = parts.next().filter(|offset| !offset.is_empty());
                let offset =
                    offset.or_else(|| numbers(words).first().copied()).map_or(Ok(0), count)?;
                self.place = Some(DataLocation::Offset(name, offset));
            }
            b"follows" if self.is_binary => {
                words.next_line();
                self.place = Some(DataLocation::Follows(Words::exact(words.rest())));
                let size = self.sample_type()?.size() as u64;
                let len = self.items.saturating_mul(self.width).saturating_mul(size);
                *words = Words::new(words.rest().get(len as usize..).unwrap_or_default());
            }
            b"follows" => self.place = Some(DataLocation::Follows(words.clone())),
            _ => {}
        }
        Ok(())
    }
}

#[derive(Default)]
struct Objects<'a> {
    counts: Vec<u64>,
    origin: Option<[f64; 3]>,
    steps: Vec<[f64; 3]>,
    arrays: Vec<Values<'a>>,
}

/// Reads up to the line `end`.
fn objects<'a>(text: &mut Text<'a>) -> Result<Objects<'a>, Fault> {
    let mut all = Objects::default();
    let mut class = Vec::new();
    let mut name = &[][..];
    while let Some(key) = keyword(&mut text.words) {
        let words = &mut text.words;
        match (&key[..], &class[..]) {
            (b"end", _) => break,
            (b"attribute" | b"component", _) => words.next_line(),
            (b"object", _) => (name, class) = (word(words).ok_or(CUT_SHORT)?, Vec::new()),
            (b"class", b"") => {}
            (b"gridpositions", b"") if !all.counts.is_empty() => {
                return Err("the file has several grids; save each by itself".into());
            }
            (_, b"") => {
                if key == b"gridpositions" {
                    word(&mut words.clone())
                        .filter(|word| word.eq_ignore_ascii_case(b"counts"))
                        .and_then(|_| word(words));
                    all.counts = numbers(words).into_iter().map(count).collect::<Result<_, _>>()?;
                } else if key == b"array" && all.arrays.len() < 1 << 16 {
                    all.arrays.push(Values {
                        name,
                        kind: b"float".into(),
                        is_signed: None,
                        is_binary: false,
                        endian: Endian::Little,
                        width: 1,
                        items: 0,
                        place: None,
                    });
                }
                class = key;
            }
            (b"origin" | b"delta", b"gridpositions") => {
                let mut parts = numbers(words);
                let line = words.line();
                parts.extend((all.counts.len() == 2 && parts.len() == 2).then_some(&b"0"[..]));
                let vector = text.reals(&parts).map_err(|why| Fault::from(why).on_line(line))?;
                match key == b"origin" {
                    true => all.origin = Some(vector),
                    false => all.steps.push(vector),
                }
            }
            (_, b"gridpositions") => {
                let why = format!("{} does not belong to a grid", quote(&key));
                return Err(Fault::from(why).on_line(words.line()));
            }
            (_, b"array") => {
                let array = all.arrays.last_mut().expect("it was added with its class");
                array.add(&key, words).map_err(|fault| fault.on_line(words.line()))?;
                while key == b"follows" && !array.is_binary && number(words).is_some() {}
            }
            _ => {}
        }
    }
    text.words.next_line();
    Ok(all)
}

fn read(path: &Path, bytes: &[u8], options: &ReadOptions) -> Result<OpenedFile, Fault> {
    let mut text = Text::new(Words::exact(bytes));
    let Objects { mut counts, origin, mut steps, mut arrays } = objects(&mut text)?;
    if !(2..=3).contains(&counts.len()) {
        return Err(
            "there is no 'gridpositions' of two or three counts; only regular grids are read"
                .into(),
        );
    } else if steps.is_empty() {
        steps.extend(&super::samples::along_axes([1.0; 3])[..counts.len()]);
    } else if steps.len() != counts.len() {
        return Err(
            format!("the grid has {} axes, and {} deltas", counts.len(), steps.len()).into()
        );
    }
    let items = |less: u64| {
        counts.iter().fold(1, |all: u64, side| all.saturating_mul(side.saturating_sub(less)))
    };
    let points = items(0);
    let cells = items(1);
    arrays.retain(|array| array.items == points || array.items == cells);
    if arrays.is_empty() {
        return Err(format!(
            "no array has an item for each of the grid's {points} points, or for its cells"
        )
        .into());
    }
    let mut choice = SeriesChoice::default();
    for array in &arrays {
        choice.add(&text::to_string(array.name), format_args!("{} items", array.items), &[]);
    }
    let (chosen, series) = choice.choose(path, options, None)?;
    let values = &arrays[chosen];
    let mut origin = origin.unwrap_or_default();
    if values.items != points {
        counts.iter_mut().for_each(|side| *side -= 1);
        origin = [0, 1, 2].map(|n| origin[n] + steps.iter().map(|step| step[n] / 2.0).sum::<f64>());
    }

    // Decimals are kept whole, whatever type the header gives them.
    let sample_type = match values.sample_type()? {
        SampleType::F32 if !values.is_binary => SampleType::F64,
        other => other,
    };
    let axes = counts.iter().zip(steps).rev().map(|(&size, step)| Axis::along(size, step));
    let description = Description::new(path, "opendx", sample_type, axes);
    let description =
        Description { origin, series, ..description.with_components(values.width, Role::Channel) };
    let endian = if values.is_binary { values.endian } else { Endian::Little };
    let array = Array::new(description.select(options)?, endian).decimal(!values.is_binary);
    let mut other = None;
    let shared: Shared;
    let words = match values.place.clone().ok_or("the array does not say where its data is")? {
        DataLocation::Follows(words) => words,
        DataLocation::Offset(name, offset) => {
            let mut whole = text.words.rest();
            if let Some(name) = name {
                let file =
                    RandomAccess::of(Folder::of(path, options).open(&text::to_string(name))?)?;
                // It is copied, since nothing would notice if a mapping of it were cut.
                shared = file.whole(&options.clone().map_files(false))?;
                other = Some(file.path().to_owned());
                whole = (*shared).as_ref();
            }
            Words::exact(whole.get(offset as usize..).ok_or("the data is truncated")?)
        }
    };
    let samples = if values.is_binary {
        let data = &words.rest()[..words.rest().len().min(array.len as usize)];
        let mut copy = crate::base::memory::reserve(data.len(), "reading the samples")?;
        copy.extend_from_slice(data);
        copy
    } else {
        let mut data = Text { words, decimals: text.decimals };
        data.words.end_as_text();
        let samples = data.samples(sample_type, array.len / sample_type.size() as u64)?;
        data.decimals.finish().map(|()| samples)?
    };
    let mut opened = array.within(Arc::new(samples), 0)?;
    opened.file.files.extend(other);
    Ok(opened)
}
