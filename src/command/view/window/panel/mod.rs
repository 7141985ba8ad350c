//! The side panel, with a module for each of its sections.

mod backend;
mod editor;
mod finish;
mod levels;
mod look;
mod method;
mod source;
pub mod style;

use std::path::{Path, PathBuf};

use egui::{Button, Frame, Margin, Response, ScrollArea, TextEdit, TopBottomPanel, Ui};
use levels::Levels;
use quickmarch::Backend;
use source::Source;

use super::trace::named;
use crate::command::view::{model::SourceSpec, state::State};

/// The back ends that the panel offers.
pub const BACKENDS: [Backend; 3] = [Backend::Cpu, Backend::Gl, Backend::Cuda];

pub struct Panel {
    /// The source that the controls were set up for.
    spec: SourceSpec,
    pub source: Source,
    pub levels: Levels,
    /// The last back end that was chosen here, whether or not it worked.
    pub asked_backend: Option<Backend>,
    /// Where the mesh is exported to.
    output: String,
    /// Whether the meshes of a 3MF file are the parts of one object.
    one_object: bool,
    /// Where a screenshot is to be saved, once the scene is drawn.
    pub wanted_picture: Option<PathBuf>,
}

impl Panel {
    pub fn new(state: &State) -> Self {
        let spec = state.request.model.spec.clone();
        Self {
            output: format!("{}.ply", spec.stem()),
            one_object: false,
            source: Source::new(&state.request.model),
            levels: Levels::default(),
            asked_backend: None,
            wanted_picture: None,
            spec,
        }
    }

    /// Starts afresh when another source has been opened, but keeps the output's folder and format.
    /// Tells whether it has.
    pub fn follow(&mut self, state: &State) -> bool {
        let is_new = !self.spec.is_same_source(&state.request.model.spec);
        if is_new {
            let old = PathBuf::from(std::mem::replace(self, Self::new(state)).output);
            let format = old.extension().map_or("ply".into(), |end| end.to_string_lossy());
            let name = format!("{}.{format}", self.spec.stem());
            self.output = old.with_file_name(name).to_string_lossy().into();
        }
        is_new
    }

    pub fn show(&mut self, ui: &mut Ui, state: &mut State) {
        // In a low window, the rest scrolls above this.
        let margin = Margin { right: 10, bottom: 6, ..Margin::ZERO };
        let saving = TopBottomPanel::bottom("save").frame(Frame::new().inner_margin(margin));
        saving.show_separator_line(false).show_inside(ui, |ui| {
            style::heading(ui, "SAVE");
            self.saving(ui, state);
        });
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            Frame::new().inner_margin(margin).show(ui, |ui| {
                style::heading(ui, "SOURCE");
                self.source.show(ui, state);
                if state.request.model.labels.is_none() {
                    style::heading(ui, "LEVEL");
                    self.levels.show(ui, state);
                }
                style::heading(ui, "LOOK");
                look::show(ui, state);
                style::heading(ui, "METHOD AND BACK END");
                method::show(ui, state);
                if let Some(backend) = backend::show(ui, state) {
                    self.switch(state, backend);
                }
                style::heading(ui, "FINISH");
                finish::show(ui, state);
            });
        });
    }

    pub fn switch(&mut self, state: &mut State, backend: Backend) {
        self.asked_backend = Some(backend);
        state.set_backend(backend);
    }

    pub fn export(&self, state: &mut State) {
        state.export(&typed_path(&self.output), self.one_object);
    }

    pub fn ask_for_picture(&mut self) {
        self.wanted_picture = Some(typed_path(&self.output).with_extension("png"));
    }

    pub fn mistake(&self) -> Option<&str> {
        self.source.editor.as_ref()?.mistake()
    }

    fn saving(&mut self, ui: &mut Ui, state: &mut State) {
        let field = TextEdit::singleline(&mut self.output).desired_width(f32::INFINITY);
        let field = named("output", ui.add(field.margin(Margin::symmetric(6, 3))));
        if field.changed() {
            // The format may add a line to this section, which gets its room in the next frame.
            ui.ctx().request_repaint();
        }
        field.on_hover_text(
            ".ply, .stl, .obj, .glb, .3mf or .vtp. A name that is taken gets a number.",
        );
        let has_several = state.meshed.as_ref().is_some_and(|meshed| meshed.sizes.len() > 1);
        if has_several && self.output.trim().to_lowercase().ends_with(".3mf") {
            named("One object", ui.checkbox(&mut self.one_object, "As one object"))
                .on_hover_text("A slicer then prints each part in its place");
        }
        ui.horizontal(|ui| {
            if row_button(ui, 2, "Export mesh", false).on_hover_text("Ctrl+E").clicked() {
                self.export(state);
            }
            if row_button(ui, 2, "Screenshot", false).on_hover_text("Ctrl+S").clicked() {
                self.ask_for_picture();
            }
        });
    }
}

/// A button in a row of `of` equally wide ones.
pub fn row_button(ui: &mut Ui, of: usize, label: &str, is_chosen: bool) -> Response {
    let gaps = (of - 1) as f32 * ui.spacing().item_spacing.x;
    let width = ((ui.max_rect().width() - gaps) / of as f32).floor();
    let button = Button::new(label).selected(is_chosen);
    ui.spacing_mut().button_padding.x = 2.0;
    named(label, ui.add_sized([width, ui.spacing().interact_size.y], button))
}

/// The path that was typed into a text field, with `~` expanded as a shell would.
fn typed_path(text: &str) -> PathBuf {
    let path = Path::new(text.trim());
    let at_home = || Some(std::env::home_dir()?.join(path.strip_prefix("~").ok()?));
    at_home().unwrap_or(path.into())
}
