//! The lines of a NRRD header, sorted into fields.

use std::str::FromStr;

use crate::{
    Result,
    io::volume::{
        Parsed,
        bytes::{Stream, text},
    },
};

/// The fields that bear on the samples or their place.
const USED: [&str; 20] = [
    "axis maxs",
    "axis mins",
    "byte skip",
    "centers",
    "data file",
    "dimension",
    "encoding",
    "endian",
    "kinds",
    "labels",
    "line skip",
    "sizes",
    "space",
    "space dimension",
    "space directions",
    "space origin",
    "space units",
    "spacings",
    "type",
    "units",
];

const IGNORED: [&str; 10] = [
    "block size",
    "content",
    "max",
    "measurement frame",
    "min",
    "number",
    "old max",
    "old min",
    "sample units",
    "thicknesses",
];

#[derive(Default)]
pub struct Header {
    fields: Vec<Field>,
    /// The names that follow `data file: LIST`.
    pub list: Vec<String>,
    /// The lines `key:=value`.
    pub pairs: Vec<(String, String)>,
    pub warnings: Vec<String>,
}

pub struct Field {
    name: &'static str,
    line: usize,
    pub value: String,
}

impl Header {
    /// Reads the header, and leaves the stream at what follows it.
    pub fn read(stream: &mut Stream) -> Result<Self> {
        let mut lines = text::Lines::new(stream, "NRRD")?;
        let end = lines.end;
        let mut header = Self::default();
        let mut started = false;
        let mut listing = false;
        let mut past_end = false;
        let mut in_gap = false;
        loop {
            let bytes = lines.next(stream)?.unwrap_or_default();
            let detached = header.get("data file").is_some();
            if !detached && bytes.last() != Some(&end) && !is_field(&bytes, "data file") {
                return Err(stream.error(
                    "the file is truncated: it ends within its NRRD header, which has neither \
                     an empty line with data after it nor a 'data file'",
                ));
            }
            if bytes.is_empty() {
                break;
            }
            let line = text::decode(&bytes);
            let line = line.trim_matches(|c: char| c.is_whitespace() || c == '\x1a');
            if line.is_empty() {
                // An empty line ends a header. But where fields follow it, it is a slip of the
                // hand, and to lose them would give a mesh of the wrong size.
                if started && !detached && !in_gap && !field_follows(stream.peek(1024)?, end) {
                    break;
                }
                past_end = started && detached;
                in_gap = started;
            } else if !started {
                check_magic(line).map_err(|why| stream.error(why))?;
                started = true;
                in_gap = false;
            } else if listing {
                header.list.push(line.into());
            } else if !line.starts_with('#') && (!past_end || is_field(&bytes, "")) {
                header.add(lines.number, line).map_err(|why| stream.error(why))?;
                listing = header.get("data file").is_some_and(Field::is_list);
                in_gap = false;
            }
        }
        Ok(header)
    }

    fn add(&mut self, line: usize, text: &str) -> Parsed<()> {
        let Some((key, value)) = text.split_once(':') else {
            return Err(format!(
                "line {line} of the header, {}, is not of the form 'field: value'; \
                 an empty line must stand between the header and the data",
                text::quote(text)
            ));
        };
        let name = match field_name(key) {
            _ if value.starts_with('=') => {
                self.pairs.push((key.into(), value[1..].into()));
                return Ok(());
            }
            Some(name) if IGNORED.contains(&name) => return Ok(()),
            Some(name) => name,
            // The key of a `key:=value` pair may itself have a colon.
            None if value.contains(":=") => return Ok(()),
            None => {
                if self.warnings.len() < 8 {
                    let key = text::quote(key);
                    self.warnings
                        .push(format!("line {line}: {key} is no NRRD field, and is ignored"));
                }
                return Ok(());
            }
        };
        let field = Field { name, line, value: value.trim().into() };
        match self.get(name) {
            Some(first) if first.value != field.value => {
                return Err(field.fault(format!("line {} gives it another value", first.line)));
            }
            Some(_) => {}
            None => self.fields.push(field),
        }
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&Field> {
        debug_assert!(USED.contains(&name));
        self.fields.iter().find(|field| field.name == name)
    }

    pub fn require(&self, name: &str) -> Parsed<&Field> {
        self.get(name).ok_or_else(|| format!("the NRRD header has no '{name}' field"))
    }

    /// The items of an optional field that has one for each of `rank` axes.
    pub fn per_axis<T>(
        &self,
        name: &str,
        rank: usize,
        parse: impl Fn(&Field, &str) -> Parsed<T>,
    ) -> Parsed<Option<Vec<T>>> {
        let Some(field) = self.get(name) else { return Ok(None) };
        let items = field.items();
        if items.len() != rank {
            let count = items.len();
            return Err(
                field.fault(format!("it needs a value for each of {rank} axes, and has {count}"))
            );
        }
        items.into_iter().map(|item| parse(field, item)).collect::<Parsed<_>>().map(Some)
    }
}

impl Field {
    pub fn fault(&self, why: impl std::fmt::Display) -> String {
        let text = text::quote(&format!("{}: {}", self.name, self.value));
        format!("line {} of the header, {text}: {why}", self.line)
    }

    /// The value in lower case, with single spaces.
    pub fn words(&self) -> String {
        self.value.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
    }

    /// The value split at white space, but for that within brackets or quotes.
    pub fn items(&self) -> Vec<&str> {
        let mut items = Vec::new();
        let mut rest = self.value.as_str();
        while let Some(first) = rest.chars().next() {
            let through = |close: char| rest[1..].find(close).map(|at| at + 2);
            let len = match first {
                '(' => through(')'),
                '"' => through('"'),
                _ => rest.find(char::is_whitespace),
            };
            let (item, after) = rest.split_at(len.unwrap_or(rest.len()));
            items.push(item);
            rest = after.trim_start();
        }
        items
    }

    pub fn whole<T: FromStr>(&self, item: &str) -> Parsed<T> {
        let why = || format!("{} is not a whole number in the allowed range", text::quote(item));
        item.parse().map_err(|_| self.fault(why()))
    }

    /// A number, or NaN, which stands for one that is unknown.
    pub fn real(&self, item: &str) -> Parsed<f64> {
        // C libraries dress NaN up as -nan(ind) or NaNQ.
        if item.to_ascii_lowercase().contains("nan") {
            return Ok(f64::NAN);
        }
        item.trim().parse().map_err(|_| {
            let advice = if item.contains(',') { "; write decimals with a point" } else { "" };
            self.fault(format!("{} is not a number{advice}", text::quote(item)))
        })
    }

    pub fn is_list(&self) -> bool {
        matches!(self.words().split(' ').collect::<Vec<_>>()[..], ["list"] | ["list", _])
            && self.items().get(1).is_none_or(|subdim| subdim.parse::<usize>().is_ok())
    }
}

fn check_magic(line: &str) -> Parsed<()> {
    match line.to_ascii_uppercase().as_bytes() {
        [b'N', b'R', b'R', b'D', b'0', b'0', b'0', b'1'..=b'5'] | b"NRRD00.01" => Ok(()),
        _ => Err(format!("the first line is {}; NRRD0001 to NRRD0005 are read", text::quote(line))),
    }
}

/// The name of a field, which is known in any letter case, with or without its spaces.
fn field_name(key: &str) -> Option<&'static str> {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.chars().filter(|&c| !c.is_whitespace() && c != '_').map(|c| c.to_ascii_lowercase())
    }
    let spells = |name: &&str| letters(name).eq(letters(key));
    USED.into_iter().chain(IGNORED).find(spells).or(spells(&"centerings").then_some("centers"))
}

/// Whether a line gives a field whose name starts with `prefix`.
fn is_field(line: &[u8], prefix: &str) -> bool {
    let line = text::decode(line);
    let name = line.split_once(':').and_then(|(key, _)| field_name(key));
    name.is_some_and(|name| name.starts_with(prefix))
}

/// Whether the next line that is neither empty nor a comment gives a field.
fn field_follows(ahead: &[u8], end: u8) -> bool {
    let mut lines = ahead[..ahead.len().min(1024)].split(|&c| c == end).map(<[u8]>::trim_ascii);
    lines.find(|line| !matches!(line, [] | [b'#', ..])).is_some_and(|line| is_field(line, ""))
}
