//! A streaming XML reader that visits one element at a time, and the escaping of text for XML.

use std::{borrow::Cow, str::FromStr};

use quick_xml::{
    Reader, XmlVersion,
    events::{BytesStart, Event},
};

use super::{fault::Fault, text::quote};
use crate::base::interrupt;

const DEEPEST: usize = 256;

pub(super) enum Item<'a> {
    Start(Element<'a>),
    Text(Cow<'a, str>),
    /// Text from a CDATA section, or what an entity stands for.
    Literal(Cow<'a, str>),
    /// The end of the innermost element.
    End,
}

pub(super) struct Element<'a>(BytesStart<'a>);

/// Shows each item to `visit`, until that gives `false`. Fails if the text ends within an element.
pub(super) fn walk<'a>(
    text: &'a [u8],
    mut visit: impl FnMut(Item<'a>) -> Result<bool, Fault>,
) -> Result<(), Fault> {
    let text = std::str::from_utf8(text).map_err(|_| "its XML is not in UTF-8")?;
    let mut reader = Reader::from_str(text);
    let mut depth = 0;
    reader.config_mut().expand_empty_elements = true;
    loop {
        interrupt::checkpoint();
        let item = match reader.read_event() {
            Ok(Event::Start(_)) if depth == DEEPEST => {
                return Err(format!("its XML is nested past the limit of {DEEPEST} levels").into());
            }
            Ok(Event::Start(start)) => {
                depth += 1;
                Item::Start(Element(start))
            }
            Ok(Event::End(_)) => {
                depth -= 1;
                Item::End
            }
            Ok(Event::Text(text)) => Item::Text(text.into_inner()),
            Ok(Event::CData(text)) => Item::Literal(text.into_inner()),
            Ok(Event::GeneralRef(name)) => {
                let entity = format!("&{};", name.into_inner());
                let text = quick_xml::escape::unescape(&entity).unwrap_or_default();
                Item::Literal(text.into_owned().into())
            }
            Ok(Event::Eof) if depth == 0 => return Ok(()),
            Ok(Event::Eof) => return Err("its XML is cut short".into()),
            Ok(_) => continue,
            Err(_) => {
                return Err(
                    format!("its XML is damaged at byte {}", reader.error_position()).into()
                );
            }
        };
        if !visit(item)? {
            return Ok(());
        }
    }
}

impl Element<'_> {
    /// Without its namespace's prefix.
    pub fn name(&self) -> &str {
        self.0.local_name().into_inner()
    }

    /// An attribute, in any namespace.
    pub fn text(&self, name: &str) -> Option<Cow<'_, str>> {
        let mut all = self.0.attributes();
        let found = all
            .with_checks(false)
            .map_while(Result::ok)
            .find(|one| one.key.local_name().into_inner() == name)?;
        found.normalized_value(XmlVersion::Implicit1_0).ok()
    }

    pub fn optional<T: FromStr>(&self, name: &str) -> Result<Option<T>, Fault> {
        let parse = |text: Cow<'_, str>| {
            let wrong =
                |_| format!("'{name}' of a <{}> cannot be {}", self.name(), quote(text.as_bytes()));
            text.trim().parse().map_err(wrong)
        };
        Ok(self.text(name).map(parse).transpose()?)
    }

    pub fn required<T: FromStr>(&self, name: &str) -> Result<T, Fault> {
        self.optional(name)?.ok_or_else(|| format!("a <{}> lacks '{name}'", self.name()).into())
    }
}

/// Any text as the value of an attribute. What XML cannot hold at all becomes a blank.
pub(super) fn escaped(text: &str) -> String {
    let is_forbidden =
        |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}');
    quick_xml::escape::escape(text.replace(is_forbidden, " ")).into_owned()
}
