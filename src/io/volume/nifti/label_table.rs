//! The names and colours of labels in an extension of the header, as Connectome Workbench and
//! TotalSegmentator write them.

use crate::{
    Endian, SampleType,
    io::{
        LabelEntry,
        fault::Fault,
        scalar::load,
        volume::segments::{self, Table},
        xml::{self, Item},
    },
};

/// `bytes` lie between the header and the samples. Each extension starts with its length and a code,
/// which writers disagree on.
pub fn read(bytes: &[u8], endian: Endian) -> Result<Table, Fault> {
    let Some(([(1..), ..], mut rest)) = bytes.split_first_chunk::<4>() else {
        return Ok(Table::new());
    };
    while rest.len() >= 8 {
        let len = load(SampleType::I32, endian, rest) as usize;
        let Some(content) = rest.get(8..len) else { break };
        let text = content.split(|&byte| byte == 0).next().unwrap_or_default();
        let start = &text[..text.len().min(512)];
        if start.windows(15).any(|word| word == b"<CaretExtension") {
            return parse(text);
        }
        rest = &rest[len..];
    }
    Ok(Table::new())
}

/// Each frame has a table. The first is taken.
fn parse(text: &[u8]) -> Result<Table, Fault> {
    let mut table = Table::new();
    let mut open = None;
    let mut name = String::new();
    xml::walk(text, |item| {
        match item {
            Item::Start(element) if element.name() == "Label" => {
                let share = |part| element.optional(part).ok().flatten().unwrap_or(f64::NAN);
                let color = segments::color_of_shares(["Red", "Green", "Blue"].map(share));
                open = Some((element.required::<i64>("Key")?, color));
                name.clear();
            }
            Item::Start(_) => {}
            Item::Text(text) | Item::Literal(text) => name += &text,
            Item::End => match open.take() {
                Some((label, color)) => {
                    table.insert(label.into(), LabelEntry { name: segments::name(&name), color });
                }
                None => return Ok(table.is_empty()),
            },
        }
        Ok(true)
    })?;
    Ok(table)
}
