//! Finds labels by words of their names, or by their numbers.

use unicode_normalization::UnicodeNormalization;

use crate::command::{finishing::Piece, view::labels::number};

#[derive(Default)]
pub struct Search {
    /// For each piece.
    entries: Vec<Entry>,
    /// The text that `matches` are for.
    text: Option<String>,
    /// The places of the pieces that were found.
    pub matches: Vec<usize>,
}

struct Entry {
    label: Option<i128>,
    name: String,
}

impl Search {
    pub fn among(pieces: &[Piece]) -> Self {
        let entry = |piece: &Piece| Entry { label: number(piece), name: folded(&piece.name) };
        Self { entries: pieces.iter().map(entry).collect(), text: None, matches: Vec::new() }
    }

    /// Finds the labels that have each of the words, in any order.
    pub fn find(&mut self, text: &str) {
        if self.text.as_deref() == Some(text) {
            return;
        }
        let words = folded(text);
        let words = Vec::from_iter(words.split_whitespace());
        let label = text.trim().parse().ok();
        let is_match = |entry: &Entry| {
            label.is_some() && entry.label == label
                || words.iter().all(|word| entry.name.contains(word))
        };
        self.matches = (0..self.entries.len()).filter(|&n| is_match(&self.entries[n])).collect();
        // The label of that very number comes first.
        if let Some(place) = self.matches.iter().position(|&n| self.entries[n].label == label) {
            self.matches[..=place].rotate_right(1);
        }
        self.text = Some(text.into());
    }
}

/// In small letters, without accents, and with blanks for what joins words.
fn folded(text: &str) -> String {
    let is_accent = |letter: &char| ('\u{300}'..='\u{36f}').contains(letter);
    let letters = text.nfkd().filter(|letter| !is_accent(letter)).flat_map(char::to_lowercase);
    let plain = |letter| match letter {
        '_' | '-' => ' ',
        'ς' => 'σ',
        other => other,
    };
    letters.map(plain).collect()
}
