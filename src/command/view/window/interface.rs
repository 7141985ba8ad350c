//! The layout of the window: the panel at the left, any labels at the right, a status line at the
//! bottom, and the scene.

use std::time::Duration;

use egui::{
    Align, CentralPanel, Context, Frame, Label, Layout, Margin, RichText, SidePanel,
    TopBottomPanel, Ui,
};

use super::{
    keys,
    label_list::LabelList,
    panel::{Panel, style},
    trace,
    viewport::Viewport,
};
use crate::command::{
    console::count,
    view::{opengl::Screen, state::State},
};

pub struct Interface {
    pub panel: Panel,
    pub labels: LabelList,
    pub viewport: Viewport,
    pub title: String,
    pub shows_panel: bool,
    pub shows_keys: bool,
    pub wants_to_quit: bool,
    /// Whether the window system reports dropped files.
    takes_drops: bool,
}

impl Interface {
    pub fn new(context: &Context, screen: &Screen, state: &State, takes_drops: bool) -> Self {
        style::apply(context);
        Self {
            panel: Panel::new(state),
            labels: LabelList::default(),
            viewport: Viewport::new(screen),
            title: String::new(),
            shows_panel: true,
            shows_keys: false,
            wants_to_quit: false,
            takes_drops,
        }
    }

    pub fn show(&mut self, context: &Context, state: &mut State) {
        trace::forget_names(context);
        if self.panel.follow(state) {
            self.labels = LabelList::default();
        }
        keys::handle(context, self, state);
        let dropped = context.input(|input| input.raw.dropped_files.clone());
        if let paths @ [_, ..] =
            &dropped.into_iter().filter_map(|file| file.path).collect::<Vec<_>>()[..]
        {
            state.open_files(paths.into());
        }

        let frame = Frame::new().fill(style::PANEL);
        if self.shows_panel {
            SidePanel::left("panel")
                .frame(frame.inner_margin(Margin { left: 14, right: 4, top: 4, bottom: 4 }))
                .default_width(316.0)
                .width_range(316.0..=720.0)
                .show(context, |ui| self.panel.show(ui, state));
        }
        if let Some(pieces) = state.labels().filter(|_| self.shows_panel).cloned() {
            SidePanel::right("labels")
                .frame(frame.inner_margin(Margin { left: 10, right: 10, top: 4, bottom: 10 }))
                .default_width((0.2 * context.content_rect().width()).clamp(210.0, 300.0))
                .width_range(210.0..=720.0)
                .show(context, |ui| self.labels.show(ui, state, &pieces));
        }
        keys::handle_saving(context, self, state);
        TopBottomPanel::bottom("foot")
            .frame(frame.inner_margin(Margin::symmetric(10, 3)))
            .show(context, |ui| self.status_line(ui, state));
        CentralPanel::default().frame(Frame::NONE).show(context, |ui| {
            self.viewport.show(ui, state);
            if self.shows_keys {
                keys::list(ui);
            }
        });
    }

    /// Call it after the widgets, so that the picture shows their changes. Returns how soon another
    /// frame is needed, if one is.
    pub fn draw_scene(&mut self, state: &mut State) -> Option<Duration> {
        let picture = self.panel.wanted_picture.take();
        self.viewport.draw(state, picture.as_deref())
    }

    fn status_line(&mut self, ui: &mut Ui, state: &State) {
        ui.with_layout(Layout::right_to_left(Align::Min), |ui| {
            trace::named("keys", ui.toggle_value(&mut self.shows_keys, "Keys (H)"));
            ui.toggle_value(&mut self.shows_panel, "Panel (P)");
            ui.with_layout(Layout::left_to_right(Align::Min), |ui| {
                ui.horizontal(|ui| {
                    if let Some(meshed) = &state.meshed {
                        let triangles = count(state.shown.triangles);
                        let backend = meshed.route.backend;
                        ui.add(
                            Label::new(format!("{triangles} triangles on {backend}")).truncate(),
                        );
                    }
                    let advice = if state.camera().is_flying() {
                        "W A S D fly, Q and E sink and rise, drag to look around, V lands"
                    } else if self.takes_drops {
                        "Drag to orbit, right-drag to pan, scroll to zoom, drop a file to open it"
                    } else {
                        "Drag to orbit, right-drag to pan, scroll to zoom"
                    };
                    ui.add_space(8.0);
                    ui.add(Label::new(RichText::new(advice).weak()).truncate());
                });
            });
        });
    }
}
