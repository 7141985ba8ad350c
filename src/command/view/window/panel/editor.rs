//! The formula editor, which compiles its text at every keystroke.

use std::ops::Range;

use egui::{
    Color32, Frame, Margin, RichText, ScrollArea, Stroke, TextBuffer, TextEdit, TextFormat,
    TextStyle, Ui, text::LayoutJob,
};
use quickmarch::{Error, Formula};

use super::{named, style};

pub struct Editor {
    text: String,
    /// What is wrong with it, and which bytes.
    mistake: Option<(String, Range<usize>)>,
}

impl Editor {
    pub fn new(formula: &Formula) -> Self {
        Self { text: formula.text().trim_end().into(), mistake: None }
    }

    pub fn mistake(&self) -> Option<&str> {
        self.mistake.as_ref().map(|mistake| mistake.0.as_str())
    }

    /// Gives the formula if it has been changed, and has no mistake.
    pub fn show(&mut self, ui: &mut Ui) -> Option<Formula> {
        let before = self.text.clone();
        let span = self.mistake.as_ref().map(|mistake| mistake.1.clone());
        let mut layouter = |ui: &Ui, text: &dyn TextBuffer, width: f32| {
            // The text is laid out once more as it changes, before it has been compiled.
            let mut job =
                colored(ui, text.as_str(), span.clone().filter(|_| text.as_str() == before));
            job.wrap.max_width = width;
            ui.painter().layout_job(job)
        };
        let field = TextEdit::multiline(&mut self.text).font(TextStyle::Monospace).frame(false);
        let field = field.desired_rows(2).desired_width(f32::INFINITY).layouter(&mut layouter);
        let border = if self.mistake.is_some() { style::BAD } else { style::WELL };
        let well = Frame::new().fill(style::WELL).stroke(Stroke::new(1.0_f32, border));
        let shown = well.corner_radius(4).inner_margin(Margin::same(3)).show(ui, |ui| {
            ScrollArea::vertical().max_height(104.0).show(ui, |ui| ui.add(field)).inner
        });
        named("formula", shown.response);

        let mut formula = None;
        if shown.inner.changed() {
            self.mistake = match Formula::parse(&self.text) {
                Ok(parsed) => {
                    formula = Some(parsed);
                    None
                }
                Err(Error::Formula { message, span, .. }) => Some((message, span)),
                Err(other) => Some((other.to_string(), 0..0)),
            };
            ui.ctx().request_repaint();
        }
        if let Some(message) = self.mistake() {
            ui.label(RichText::new(message).small().color(style::BAD));
        }
        formula
    }
}

/// Comments are faint, and the mistake is marked.
fn colored(ui: &Ui, text: &str, mistake: Option<Range<usize>>) -> LayoutJob {
    let marked = mistake.map(|span| visible(text, span)).unwrap_or_default();
    let mut job = LayoutJob::default();
    let mut is_comment = false;
    for (at, letter) in text.char_indices() {
        is_comment = letter == '#' || is_comment && letter != '\n';
        let color = if is_comment { style::FAINT } else { style::TEXT };
        let mut format = TextFormat::simple(TextStyle::Monospace.resolve(ui.style()), color);
        if marked.contains(&at) {
            format.color = Color32::WHITE;
            format.underline = Stroke::new(1.5_f32, style::BAD);
            format.background = style::BAD.gamma_multiply(0.35);
        }
        match job.sections.last_mut().filter(|last| last.format == format) {
            Some(last) => {
                job.text.push(letter);
                last.byte_range.end = job.text.len();
            }
            None => job.append(letter.encode_utf8(&mut [0; 4]), 0.0, format),
        }
    }
    if text.is_empty() {
        // The cursor takes its height from a section.
        job.append(
            "",
            0.0,
            TextFormat::simple(TextStyle::Monospace.resolve(ui.style()), style::TEXT),
        );
    }
    job
}

/// The bytes to mark for a mistake. If its span is blank, the letter before it is marked.
fn visible(text: &str, span: Range<usize>) -> Range<usize> {
    if text.get(span.clone()).is_some_and(|marked| !marked.trim().is_empty()) {
        return span;
    }
    let before = text.get(..span.start).unwrap_or(text).trim_end();
    before.char_indices().next_back().map_or(span, |(at, _)| at..before.len())
}

#[cfg(test)]
mod tests {
    use super::visible;

    #[test]
    fn what_is_missing_is_marked_on_the_letter_before() {
        assert_eq!(visible("x + foo", 4..7), 4..7);
        assert_eq!(visible("x + ", 4..4), 2..3);
        assert_eq!(visible("(2π\ny", 4..5), 2..4);
        assert_eq!(visible("", 0..0), 0..0);
    }
}
