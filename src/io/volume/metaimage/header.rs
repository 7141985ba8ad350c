//! The `Key = value` lines of a MetaImage header.

use std::cell::RefCell;

use crate::{
    Result,
    io::{
        text::{Decimals, Words, count, quote, to_string},
        volume::{
            Parsed, bad_file,
            bytes::{Stream, text},
            limits::MOST_PARTS,
        },
    },
};

/// The keys that bear on the samples or their place, each with its other names.
const KEYS: [&[&str]; 19] = [
    &["AnatomicalOrientation"],
    &["BinaryData"],
    &["BinaryDataByteOrderMSB", "ElementByteOrderMSB"],
    &["CompressedData"],
    &["CompressedDataSize"],
    &["DimSize"],
    &["DistanceUnits"],
    &["ElementDataFile"],
    &["ElementNumberOfChannels"],
    &["ElementSize"],
    &["ElementSpacing"],
    &["ElementToIntensityFunctionOffset"],
    &["ElementToIntensityFunctionSlope"],
    &["ElementType"],
    &["HeaderSize"],
    &["NDims"],
    &["ObjectType"],
    &["Offset", "Position", "Origin"],
    &["TransformMatrix", "Rotation", "Orientation"],
];

pub struct Header {
    /// The first name of a key, its line and its value.
    fields: Vec<(&'static str, usize, String)>,
    /// The lines that follow `ElementDataFile = LIST`.
    pub list: Vec<String>,
    decimals: RefCell<Decimals>,
}

/// The first name of a line's key, if that is known, and its value. `None` if it is no field.
pub fn split(line: &str) -> Option<(Option<&'static str>, &str)> {
    let (key, value) = line.split_once(['=', ':'])?;
    let names =
        KEYS.iter().find(|names| names.iter().any(|name| name.eq_ignore_ascii_case(key.trim())));
    Some((names.map(|names| names[0]), value.trim()))
}

impl Header {
    /// Reads the header, and leaves the stream at what follows it.
    pub fn read(stream: &mut Stream) -> Result<Self> {
        let mut header =
            Self { fields: Vec::new(), list: Vec::new(), decimals: RefCell::default() };
        let mut lines = text::Lines::new(stream, "MetaImage")?;
        let mut is_listing = false;
        // ITK writes any metadata of the image, with the line breaks that it has.
        let mut is_in_free_text = false;
        while let Some(bytes) = lines.next(stream)? {
            let number = lines.number;
            let line = to_string(&bytes);
            let line = line.trim_matches(|c: char| c.is_whitespace() || c == '\x1a');
            let blame =
                |why: String| bad_file(stream.path(), format!("line {number} of the header{why}"));
            let (key, value) = match split(line) {
                _ if line.is_empty() || line.starts_with('#') || line.starts_with("//") => continue,
                Some((Some(key), value)) => (key, value),
                _ if is_listing && header.list.len() < MOST_PARTS => {
                    header.list.push(line.into());
                    continue;
                }
                Some(_) => {
                    is_in_free_text = true;
                    continue;
                }
                None if is_in_free_text && !bytes.contains(&0) => continue,
                None => {
                    let why = "is not of the form 'Key = value'; ElementDataFile must come before any data";
                    return Err(blame(format!(", {}, {why}", quote(line.as_bytes()))));
                }
            };
            is_in_free_text = false;
            match header.fields.iter().find(|field| field.0 == key) {
                Some((_, first, old)) if !old.split_whitespace().eq(value.split_whitespace()) => {
                    return Err(blame(format!(" gives {key} another value than line {first}")));
                }
                Some(_) => {}
                None => header.fields.push((key, number, value.into())),
            }
            // The data file ends a header. But where a slip of the hand has put fields after it, to
            // lose them would give a mesh of the wrong size.
            if key == "ElementDataFile" {
                if value.eq_ignore_ascii_case("local") {
                    break;
                }
                is_listing = header.list_axes().is_some();
            }
        }
        Ok(header)
    }

    /// If the data files are a `LIST`: the number of axes in each, if that is given.
    pub fn list_axes(&self) -> Option<Option<usize>> {
        let value = self.get("ElementDataFile")?.to_lowercase();
        match value.split_whitespace().collect::<Vec<_>>()[..] {
            ["list"] => Some(None),
            ["list", axes] => axes.trim_end_matches('d').parse().ok().map(Some),
            _ => None,
        }
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        debug_assert!(KEYS.iter().any(|names| names[0] == key));
        self.fields.iter().find(|field| field.0 == key).map(|field| &*field.2)
    }

    pub fn require(&self, key: &str) -> Parsed<&str> {
        self.get(key)
            .ok_or_else(|| format!("the file is truncated, or its MetaImage header has no {key}"))
    }

    pub fn fault(&self, key: &str, why: impl std::fmt::Display) -> String {
        let line = self.fields.iter().find(|field| field.0 == key).map_or(0, |field| field.1);
        format!("line {line} of the header, {key}: {why}")
    }

    pub fn flag(&self, key: &str) -> Parsed<Option<bool>> {
        let parse = |value: &str| match value.as_bytes().first() {
            Some(b'T' | b't' | b'1') => Ok(true),
            Some(b'F' | b'f' | b'0') => Ok(false),
            _ => Err(self.fault(key, "it must be True or False")),
        };
        self.get(key).map(parse).transpose()
    }

    /// At least `len` items, if the key is there.
    fn items<T>(
        &self,
        key: &str,
        len: usize,
        parse: impl Fn(&[u8], usize) -> Parsed<T>,
    ) -> Parsed<Option<Vec<T>>> {
        let Some((_, line, value)) = self.fields.iter().find(|field| field.0 == key) else {
            return Ok(None);
        };
        let mut words = Words::new(value.as_bytes());
        let items =
            std::iter::from_fn(|| words.on_line()).take(1024).map(|word| parse(word, *line));
        match items.collect::<Parsed<Vec<T>>>().map_err(|why| self.fault(key, why))? {
            items if items.len() >= len => Ok(Some(items)),
            items => {
                Err(self.fault(key, format!("it needs {len} values, and has {}", items.len())))
            }
        }
    }

    pub fn counts(&self, key: &str, len: usize) -> Parsed<Option<Vec<u64>>> {
        self.items(key, len, |word, _| count(word))
    }

    pub fn reals(&self, key: &str, len: usize) -> Parsed<Option<Vec<f64>>> {
        self.items(key, len, |word, line| Ok(self.decimals.borrow_mut().parse(word, line)?.0))
    }

    /// Fails if the numbers that were asked for leave open what their commas mean.
    pub fn check_commas(&self) -> Parsed<()> {
        self.decimals.borrow().finish()
    }
}
