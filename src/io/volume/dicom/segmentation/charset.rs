//! Decodes names by a file's Specific Character Set.

use crate::io::volume::dicom::{attributes::Attributes, dataset::Set, tags, text};

const ESCAPE: u8 = 0x1b;
/// The standard allows 64 letters.
const LONGEST_NAME: usize = 1024;

pub struct Charset {
    pub name: String,
}

impl Charset {
    pub fn of(set: &Set<'_>) -> Self {
        Self { name: Attributes::of_item(set).text(tags::CHARACTER_SET).unwrap_or_default() }
    }

    /// A letter that cannot be decoded becomes U+FFFD.
    pub fn decode(&self, bytes: &[u8]) -> String {
        let bytes = &bytes[..bytes.len().min(LONGEST_NAME)];
        // The number in the ISO register, of the last set if the file names several.
        let number = self.name.rsplit([' ', '_']).next().unwrap_or_default();
        if matches!(number, "" | "6" | "100" | "192") && !bytes.contains(&ESCAPE) {
            return text(bytes);
        }
        let mut name = String::new();
        let mut has_pairs = false;
        let mut rest = bytes;
        while let [byte, after @ ..] = rest {
            rest = after;
            match (*byte, after) {
                // ISO 2022 puts a set of two bytes a letter in the place of ASCII, or takes it away.
                (ESCAPE, [b'$', b'(' | b')', _, more @ ..] | [_, _, more @ ..]) => {
                    has_pairs = after[0] == b'$' && after[1] != b')';
                    rest = more;
                }
                (..0x80, _) if !has_pairs => name.push(char::from(*byte)),
                _ => name.push(letter(number, *byte).unwrap_or(char::REPLACEMENT_CHARACTER)),
            }
        }
        text(name.as_bytes())
    }
}

/// A letter from the upper half of a part of ISO 8859.
fn letter(number: &str, byte: u8) -> Option<char> {
    let index = byte.checked_sub(0xa1)?;
    let listed = |letters: &str| letters.chars().nth(index.into());
    let counted_from = |first: u32| char::from_u32(first + u32::from(index));
    match number {
        _ if byte == 0xad && number != "166" => Some('-'),
        "100" => Some(byte.into()),
        // Latin-2
        "101" => listed(
            "Ą˘Ł¤ĽŚ§¨ŠŞŤŹ\u{ad}ŽŻ°ą˛ł´ľśˇ¸šşťź˝žżŔÁÂĂÄĹĆÇČÉĘËĚÍÎĎ\
             ĐŃŇÓÔŐÖ×ŘŮÚŰÜÝŢßŕáâăäĺćçčéęëěíîďđńňóôőö÷řůúűüýţ˙",
        ),
        // Latin-3
        "109" => listed(
            "Ħ˘£¤�Ĥ§¨İŞĞĴ\u{ad}�Ż°ħ²³´µĥ·¸ışğĵ½�żÀÁÂ�ÄĊĈÇÈÉÊË\
             ÌÍÎÏ�ÑÒÓÔĠÖ×ĜÙÚÛÜŬŜßàáâ�äċĉçèéêëìíîï�ñòóôġö÷ĝùúûüŭŝ˙",
        ),
        // Latin-4
        "110" => listed(
            "ĄĸŖ¤ĨĻ§¨ŠĒĢŦ\u{ad}Ž¯°ą˛ŗ´ĩļˇ¸šēģŧŊžŋĀÁÂÃÄÅÆĮČÉĘËĖÍÎĪ\
             ĐŅŌĶÔÕÖ×ØŲÚÛÜŨŪßāáâãäåæįčéęëėíîīđņōķôõö÷øųúûüũū˙",
        ),
        // Latin-5
        "148" => listed(
            "¡¢£¤¥¦§¨©ª«¬\u{ad}®¯°±²³´µ¶·¸¹º»¼½¾¿ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏ\
             ĞÑÒÓÔÕÖ×ØÙÚÛÜİŞßàáâãäåæçèéêëìíîïğñòóôõö÷øùúûüışÿ",
        ),
        // Latin-9
        "203" => listed(
            "¡¢£€¥Š§š©ª«¬\u{ad}®¯°±²³Žµ¶·ž¹º»ŒœŸ¿ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏ\
             ÐÑÒÓÔÕÖ×ØÙÚÛÜÝÞßàáâãäåæçèéêëìíîïðñòóôõö÷øùúûüýþÿ",
        ),
        // Cyrillic, Arabic, Greek, Hebrew and Thai are in the order of Unicode.
        "144" if byte == 0xf0 => Some('№'),
        "144" if byte != 0xfd => counted_from(0x401),
        "127" if byte >= 0xac => counted_from(0x601),
        "126" if matches!(byte, 0xb6 | 0xb8..=0xba | 0xbc | 0xbe..) => counted_from(0x371),
        "138" if byte >= 0xe0 => counted_from(0x591),
        "166" => counted_from(0xe01),
        _ => None,
    }
}
