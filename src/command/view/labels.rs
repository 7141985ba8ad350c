//! Which labels are shown, and how their names are put on the screen.

use std::collections::BTreeSet;

use quickmarch::SurfaceOf;

use crate::command::finishing::Piece;

/// It goes by the labels' numbers, so it also fits another mesh or frame of the same source.
#[derive(Clone, Default, PartialEq)]
pub struct Visibility {
    /// Whether the exceptions are the labels that are shown, and not those that are hidden.
    hides_others: bool,
    exceptions: BTreeSet<i128>,
}

impl Visibility {
    pub fn only(labels: impl IntoIterator<Item = i128>) -> Self {
        Self { hides_others: true, exceptions: labels.into_iter().collect() }
    }

    pub fn set(&mut self, label: i128, is_shown: bool) {
        if is_shown == self.hides_others {
            self.exceptions.insert(label);
        } else {
            self.exceptions.remove(&label);
        }
    }

    pub fn shows_label(&self, label: i128) -> bool {
        self.exceptions.contains(&label) == self.hides_others
    }

    /// A level is always shown.
    pub fn shows(&self, piece: &Piece) -> bool {
        number(piece).is_none_or(|label| self.shows_label(label))
    }
}

pub fn number(piece: &Piece) -> Option<i128> {
    if let SurfaceOf::Label(label) = piece.of { Some(label) } else { None }
}

/// The value of `--labels` that chooses just these, which are in rising order: `1-3,7`.
pub fn option(labels: &[i128]) -> String {
    let runs = labels.chunk_by(|&a, &b| a + 1 == b);
    let text = |run: &[i128]| match run {
        [first, _, .., last] => format!("{first}-{last}"),
        few => Vec::from_iter(few.iter().map(i128::to_string)).join(","),
    };
    Vec::from_iter(runs.map(text)).join(",")
}

/// A name on one line of at most so many letters, with escapes such as `\n` for control characters.
/// Its letters are in the order in which they are drawn, from left to right.
pub fn one_line(name: &str, most: usize) -> String {
    let mut letters = name.chars();
    let mut line = Vec::new();
    for letter in letters.by_ref().take(most) {
        let changes_direction = matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if letter.is_control() || changes_direction || matches!(letter, '\u{2028}' | '\u{2029}') {
            line.extend(letter.escape_default());
        } else {
            line.push(letter);
        }
    }
    let is_leftward =
        |letter: &char| matches!(letter, '\u{590}'..='\u{8ff}') && !letter.is_numeric();
    for run in line.split_mut(|letter| letter.is_alphanumeric() && !is_leftward(letter)) {
        let first = run.iter().position(is_leftward);
        if let Some((first, last)) = first.zip(run.iter().rposition(is_leftward)) {
            run[first..=last].reverse();
        }
    }
    line.extend(letters.next().map(|_| '…'));
    line.into_iter().collect()
}

#[cfg(test)]
mod tests {
    use quickmarch::Labels;

    use super::*;

    #[test]
    fn the_option_chooses_the_same_labels() {
        let labels = [-9, -3, -2, -1, 1, 2, 4, 5, 6, 7, 100];
        let text = option(&labels);
        assert_eq!(text, "-9,-3--1,1,2,4-7,100");
        let ranges = Labels::select(&text, &Default::default()).unwrap().ranges().unwrap();
        assert_eq!(Vec::from_iter(ranges.into_iter().flatten()), labels);
    }

    #[test]
    fn a_name_stays_on_its_line() {
        assert_eq!(one_line("a\nb\u{1b}\u{202e}肝 é", 20), "a\\nb\\u{1b}\\u{202e}肝 é");
        assert_eq!(one_line("печень", 3), "печ…");
        assert_eq!(one_line("a \u{5d0} \u{5d1} 12", 20), "a \u{5d1} \u{5d0} 12");
    }
}
