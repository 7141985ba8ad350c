//! Keyboard shortcuts, and the help that lists them.

use egui::{Align2, Area, Context, Event, Grid, Id, Key, Modifiers, RichText, Ui, vec2};
use quickmarch::Scene;

use super::{
    interface::Interface,
    label_list,
    panel::{BACKENDS, style},
    trace,
};
use crate::command::{
    source,
    view::{
        camera::Up,
        look::{Mode, Paint},
        state::State,
    },
};

const LIST: &[(&str, &str)] = &[
    ("drag", "orbit"),
    ("right-drag, Shift+drag", "pan"),
    ("scroll", "zoom"),
    ("F, double click", "fit"),
    ("U", "which axis is up"),
    ("V", "fly or land"),
    ("W A S D, Q E", "while flying: move, sink and rise"),
    ("Left, Right", "move the level; finely with Shift"),
    ("Down, Up", "coarser, finer"),
    ("Space", "play or pause"),
    ("comma, full stop", "a step back, a step on"),
    ("N", "next scene"),
    ("B", "next back end"),
    ("1 to 7", "mode"),
    ("T", "terrain colours"),
    ("C", "clipping plane"),
    ("L", "a slice with its contour lines"),
    ("G", "box and axes"),
    ("P, H", "the panel, this list"),
    ("Ctrl+plus, Ctrl+minus", "larger or smaller text"),
    ("Ctrl+F", "search the labels"),
    ("Up, Down, Enter", "there: pick one; hide or show it"),
    ("Shift+Enter", "there: show it alone"),
    ("Ctrl+E", "export the mesh"),
    ("Ctrl+S", "save a screenshot"),
    ("Esc", "leave a text field, close a message"),
    ("Ctrl+Q", "quit"),
];

pub fn list(ui: &Ui) {
    let corner = ui.max_rect().right_bottom() - vec2(12.0, 12.0);
    let area = Area::new(Id::new("list of keys")).pivot(Align2::RIGHT_BOTTOM).fixed_pos(corner);
    let shown = area.show(ui.ctx(), |ui| {
        style::card().show(ui, |ui| {
            Grid::new("keys").spacing([16.0, 1.0]).min_row_height(18.0).show(ui, |ui| {
                for (keys, effect) in LIST {
                    ui.label(RichText::new(*keys).strong());
                    ui.label(*effect);
                    ui.end_row();
                }
            });
        });
    });
    trace::named("list of keys", shown.response);
}

pub fn handle(context: &Context, interface: &mut Interface, state: &mut State) {
    let mut is_typing = context.wants_keyboard_input();
    // A slow frame may hold several presses of one key, and each counts.
    for event in context.input(|input| input.events.clone()) {
        let Event::Key { key, pressed: true, modifiers, repeat, .. } = event else { continue };
        match key {
            Key::Q if modifiers.command => interface.wants_to_quit = true,
            Key::F if modifiers.command && state.labels().is_some() => {
                interface.shows_panel = true;
                label_list::focus(context);
                is_typing = true;
            }
            _ if is_typing || modifiers.command || modifiers.alt => {}
            _ if repeat => hold(key, modifiers, interface, state),
            _ => press(key, modifiers, interface, state),
        }
    }
    if state.camera().is_flying() && !is_typing {
        fly(context, state);
    }
}

/// Handles Ctrl+E and Ctrl+S. Call it after the widgets, since the end of the file's name may have
/// been typed within the same frame.
pub fn handle_saving(context: &Context, interface: &mut Interface, state: &mut State) {
    for event in context.input(|input| input.events.clone()) {
        let Event::Key { key, pressed: true, modifiers, repeat: false, .. } = event else {
            continue;
        };
        match key {
            Key::E if modifiers.command => interface.panel.export(state),
            Key::S if modifiers.command => interface.panel.ask_for_picture(),
            _ => {}
        }
    }
}

fn press(key: Key, modifiers: Modifiers, interface: &mut Interface, state: &mut State) {
    let digits = [Key::Num1, Key::Num2, Key::Num3, Key::Num4, Key::Num5, Key::Num6, Key::Num7];
    if let Some((_, &mode)) = digits.iter().zip(Mode::all()).find(|(digit, _)| **digit == key) {
        return state.set_mode(mode);
    }
    let look = &mut state.look;
    match key {
        Key::F => state.fit(),
        Key::U => state.set_up(after(Up::NAMES.iter().map(|up| up.1), Some(state.camera().up))),
        Key::V => state.set_flying(!state.camera().is_flying()),
        Key::Space => state.player.is_playing ^= true,
        Key::N => {
            let now = state.spec().args.source.scene().unwrap_or_default();
            let now = Scene::names().find(|name| name.eq_ignore_ascii_case(now));
            state.open(source::Args::of_scene(after(Scene::names(), now)));
        }
        Key::B => {
            // Starts from the last back end that was asked for, so that a missing one is skipped.
            let now =
                interface.panel.asked_backend.or(state.meshed.as_ref().map(|m| m.route.backend));
            interface.panel.switch(state, after(BACKENDS.into_iter(), now));
        }
        Key::T => look.paint = after([Paint::Plain, Paint::Terrain].into_iter(), Some(look.paint)),
        Key::C => state.toggle_clip(),
        Key::L => state.toggle_slice(),
        Key::G => look.has_guides ^= true,
        Key::P => interface.shows_panel ^= true,
        Key::H | Key::F1 | Key::Questionmark => interface.shows_keys ^= true,
        Key::Escape => (interface.shows_keys, state.notice) = (false, None),
        _ => hold(key, modifiers, interface, state),
    }
}

/// Handles the keys that repeat while they are held.
fn hold(key: Key, modifiers: Modifiers, interface: &mut Interface, state: &mut State) {
    let share = if modifiers.shift { 0.0025 } else { 0.02 };
    match key {
        Key::ArrowLeft => interface.panel.levels.nudge(state, -share),
        Key::ArrowRight => interface.panel.levels.nudge(state, share),
        Key::ArrowDown => interface.panel.source.refine(state, false),
        Key::ArrowUp => interface.panel.source.refine(state, true),
        Key::Comma => state.step(-1),
        Key::Period => state.step(1),
        _ => {}
    }
}

fn fly(context: &Context, state: &mut State) {
    let (way, reach) = context.input(|input| {
        let held = |key| f32::from(input.key_down(key) && !input.modifiers.command);
        let axes = [[Key::D, Key::A], [Key::W, Key::S], [Key::E, Key::Q]];
        let speed = if input.modifiers.shift { 1.0 } else { 0.3 };
        (axes.map(|[on, back]| held(on) - held(back)), speed * input.stable_dt.min(0.1))
    });
    if way != [0.0; 3] {
        state.move_camera().travel(way.map(|part| part * reach));
        context.request_repaint();
    }
}

/// The choice after this one, or else the first.
fn after<T: Copy + PartialEq>(choices: impl Iterator<Item = T>, now: Option<T>) -> T {
    let choices: Vec<_> = choices.collect();
    let place = choices.iter().position(|&choice| Some(choice) == now);
    choices[place.map_or(0, |place| (place + 1) % choices.len())]
}
