//! The list of labels at the right, to search, hide and show alone. Only the rows in sight are laid
//! out, so it takes the same time for any number of labels.

mod row;
mod search;

use egui::{
    Context, Event, Frame, Id, Key, Label, Margin, RichText, ScrollArea, TextEdit, TopBottomPanel,
    Ui,
    style::ScrollStyle,
    text::{CCursor, CCursorRange},
};
use row::{Action, Row};
use search::Search;

use super::{
    panel::{row_button, style},
    trace::named,
};
use crate::command::{
    console::count,
    finishing::Piece,
    view::{
        labels::{self, Visibility, number},
        state::State,
    },
};

/// The rows that Page Up and Page Down move by.
const PAGE: isize = 20;

#[derive(Default)]
pub struct LabelList {
    text: String,
    search: Search,
    /// The count of the mesh whose labels `search` has.
    mesh: usize,
    /// The row that the keys act on, among the matches.
    current: usize,
    /// How far the rows are scrolled.
    offset: f32,
}

fn field_id() -> Id {
    Id::new("search for labels")
}

/// Gives the keyboard to the search field, with its text selected.
pub fn focus(context: &Context) {
    let mut field = TextEdit::load_state(context, field_id()).unwrap_or_default();
    let all = CCursorRange::two(CCursor::new(0), CCursor::new(usize::MAX));
    field.cursor.set_char_range(Some(all));
    field.store(context, field_id());
    context.memory_mut(|memory| memory.request_focus(field_id()));
}

impl LabelList {
    /// The labels that the search has found.
    pub fn matches(&self) -> usize {
        self.search.matches.len()
    }

    pub fn show(&mut self, ui: &mut Ui, state: &mut State, pieces: &[Piece]) {
        if self.mesh != state.mesher.count {
            self.mesh = state.mesher.count;
            self.search = Search::among(pieces);
        }
        style::heading(ui, "LABELS");
        let has_focus = ui.memory(|memory| memory.has_focus(field_id()));
        let keys = if has_focus { take_keys(ui) } else { Vec::new() };
        let field = TextEdit::singleline(&mut self.text).id(field_id()).return_key(None);
        let field = field.hint_text("Name or number (Ctrl+F)").desired_width(f32::INFINITY);
        let is_new = named("search", ui.add(field.margin(Margin::symmetric(6, 3)))).changed();
        style::add_fonts_for(ui.ctx(), &self.text);
        self.search.find(&self.text);
        let last = self.matches().saturating_sub(1);
        self.current = if is_new { 0 } else { self.current.min(last) };

        for &key in &keys {
            match key {
                ListKey::Move(by) => {
                    self.current = self.current.saturating_add_signed(by).min(last)
                }
                ListKey::Toggle => self.act(Action::Toggle, self.current, state, pieces),
                ListKey::ShowAlone => self.act(Action::ShowAlone, self.current, state, pieces),
            }
        }
        self.buttons(ui, state, pieces);
        self.counts(ui, state, pieces.len());
        foot(ui, &state.shown.labels, has_focus);
        if is_new || !keys.is_empty() {
            let top = self.current as f32 * row::HEIGHT;
            self.offset = self.offset.max(top + row::HEIGHT - ui.available_height()).min(top);
        }
        if let Some((action, place)) = self.rows(ui, state, pieces, has_focus) {
            self.current = place;
            self.act(action, place, state, pieces);
            // The count and the rows above were drawn before the click.
            ui.ctx().request_repaint();
        }
    }

    /// `place` is among the matches.
    fn act(&self, action: Action, place: usize, state: &mut State, pieces: &[Piece]) {
        let Some(label) = self.search.matches.get(place).and_then(|&n| number(&pieces[n])) else {
            return;
        };
        let alone = Visibility::only([label]);
        state.change_visibility(|visibility| match action {
            Action::Toggle => visibility.set(label, !visibility.shows_label(label)),
            Action::ShowAlone if *visibility == alone => *visibility = Visibility::default(),
            Action::ShowAlone => *visibility = alone,
        });
    }

    fn buttons(&self, ui: &mut Ui, state: &mut State, pieces: &[Piece]) {
        let found = || self.search.matches.iter().filter_map(|&n| number(&pieces[n]));
        let is_all = self.text.trim().is_empty();
        let [show, hide] = if is_all { ["Show all", "Hide all"] } else { ["Show", "Hide"] };
        let of = if is_all { 2 } else { 3 };
        ui.horizontal(|ui| {
            for (title, is_shown) in [(show, true), (hide, false)] {
                if row_button(ui, of, title, false).clicked() {
                    state.change_visibility(|visibility| match (is_all, is_shown) {
                        (true, true) => *visibility = Visibility::default(),
                        (true, false) => *visibility = Visibility::only([]),
                        (false, _) => found().for_each(|label| visibility.set(label, is_shown)),
                    });
                }
            }
            if !is_all && row_button(ui, of, "Only these", false).clicked() {
                state.change_visibility(|visibility| *visibility = Visibility::only(found()));
            }
        });
    }

    fn counts(&self, ui: &mut Ui, state: &State, all: usize) {
        let shown = &state.shown.labels;
        let mut text = format!("{} of {} shown", count(shown.len()), count(all));
        if !self.text.trim().is_empty() {
            text = format!("{} found; {text}", count(self.matches()));
        }
        ui.add(Label::new(RichText::new(text).small().weak()).truncate());
    }

    /// Gives what was clicked, with its place among the matches.
    fn rows(
        &mut self,
        ui: &mut Ui,
        state: &State,
        pieces: &[Piece],
        has_focus: bool,
    ) -> Option<(Action, usize)> {
        let ends = [pieces.first(), pieces.last()].into_iter().flatten().filter_map(number);
        let digits = ends.map(|label| label.to_string().len()).max().unwrap_or(1);
        let digit_width = ui.fonts_mut(|fonts| fonts.glyph_width(&row::number_font(), '0'));
        ui.spacing_mut().item_spacing.y = 0.0;
        ui.spacing_mut().scroll = ScrollStyle::solid();
        let mut clicked = None;
        let area = ScrollArea::vertical().auto_shrink(false).vertical_scroll_offset(self.offset);
        let area = area.show_rows(ui, row::HEIGHT, self.matches(), |ui, places| {
            for place in places {
                let piece = &pieces[self.search.matches[place]];
                let row = Row {
                    piece,
                    label: number(piece).unwrap_or_default(),
                    is_shown: state.visibility().shows(piece),
                    is_current: has_focus && place == self.current,
                    number_width: digits as f32 * digit_width,
                };
                clicked = row.show(ui).map(|action| (action, place)).or(clicked.take());
            }
        });
        self.offset = area.state.offset.y;
        clicked
    }
}

fn foot(ui: &mut Ui, shown: &[i128], has_focus: bool) {
    let foot = TopBottomPanel::bottom("foot of the labels").frame(Frame::NONE);
    foot.show_separator_line(false).show_inside(ui, |ui| {
        ui.add_space(9.0);
        let advice = match has_focus {
            true => "Enter: hide. Shift+Enter: alone",
            false => "F fits the view to those shown",
        };
        ui.add(Label::new(RichText::new(advice).small().weak()).truncate());
        ui.add_enabled_ui(!shown.is_empty(), |ui| {
            let copy = row_button(ui, 1, "Copy the choice", false);
            if copy.on_hover_text("Copies the --labels option for those that are shown").clicked() {
                ui.ctx().copy_text(format!("--labels {}", labels::option(shown)));
            }
        });
    });
}

#[derive(Clone, Copy)]
enum ListKey {
    Move(isize),
    Toggle,
    ShowAlone,
}

/// Takes the keys that work the list, before the search field sees them.
fn take_keys(ui: &Ui) -> Vec<ListKey> {
    let meaning = |event: &Event| {
        let Event::Key { key, pressed: true, modifiers, .. } = event else { return None };
        Some(match key {
            Key::ArrowUp => ListKey::Move(-1),
            Key::ArrowDown => ListKey::Move(1),
            Key::PageUp => ListKey::Move(-PAGE),
            Key::PageDown => ListKey::Move(PAGE),
            Key::Home if modifiers.command => ListKey::Move(isize::MIN),
            Key::End if modifiers.command => ListKey::Move(isize::MAX),
            Key::Enter if modifiers.shift => ListKey::ShowAlone,
            Key::Enter => ListKey::Toggle,
            _ => return None,
        })
    };
    ui.input_mut(|input| {
        let keys = input.events.iter().filter_map(meaning).collect();
        input.events.retain(|event| meaning(event).is_none());
        keys
    })
}
