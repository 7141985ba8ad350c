//! The part of the window that shows the scene.
//!
//! The picture is kept, and drawn anew only when the scene has changed. If supersampling would make
//! motion slow, it is turned off until the motion ends.

mod overlay;

use std::{
    path::Path,
    time::{Duration, Instant},
};

use egui::{Color32, PointerButton, Rect, Response, Sense, Ui, emath::GuiRounding, pos2};
use glium::Texture2d;

use super::{painter::SCENE, trace};
use crate::command::view::{
    camera::Camera,
    look::Look,
    opengl::Screen,
    render::{Canvas, Renderer},
    state::State,
};

/// Without a change for this long, motion has ended.
const REST: Duration = Duration::from_millis(150);
/// Motion is drawn without supersampling after a supersampled frame slower than this.
const SLOW_SECONDS: f64 = 0.030;
/// Supersampling returns after a plain frame faster than this.
const FAST_SECONDS: f64 = 0.006;

pub struct Viewport {
    renderer: Renderer,
    /// `None` while there is no room.
    canvas: Option<Canvas>,
    is_held: bool,
    drawn: Option<Drawn>,
    is_slow: bool,
    /// How often the scene was drawn.
    pub draws: usize,
    overlay: overlay::Overlay,
}

/// Everything that decides the picture.
#[derive(Clone, Copy, PartialEq)]
struct PictureKey {
    /// It changes with each mesh that arrives, and each label that is hidden.
    mesh: usize,
    camera: Camera,
    look: Look,
    canvas: Canvas,
}

/// The last picture that was drawn.
struct Drawn {
    key: PictureKey,
    is_fine: bool,
    at: Instant,
}

impl Viewport {
    pub fn new(screen: &Screen) -> Self {
        Self {
            renderer: Renderer::new(screen),
            canvas: None,
            is_held: false,
            drawn: None,
            is_slow: screen.is_software(),
            draws: 0,
            overlay: overlay::Overlay::default(),
        }
    }

    pub fn picture(&self) -> Option<&Texture2d> {
        self.renderer.picture()
    }

    pub fn show(&mut self, ui: &mut Ui, state: &mut State) {
        let scale = ui.pixels_per_point();
        let rect = ui.max_rect().intersect(ui.ctx().content_rect()).round_to_pixels(scale);
        let size = [rect.width(), rect.height()].map(|side| (side * scale).round() as u32);
        self.canvas = Canvas::new(size, scale);
        self.is_held = ui.input(|input| input.pointer.is_decidedly_dragging());
        if self.canvas.is_some() {
            // It takes no focus, which would keep the keys from working.
            let sense = Sense::CLICK | Sense::DRAG;
            steer(&trace::named("scene", ui.allocate_rect(rect, sense)), state);
            let upright = Rect::from_min_max(pos2(0.0, 1.0), pos2(1.0, 0.0));
            ui.painter().image(SCENE, rect, upright, Color32::WHITE);
            self.overlay.show(ui, rect, state);
        }
    }

    /// Brings the picture up to date, and saves it if there is a path. Returns how soon another
    /// frame is needed, if one is.
    pub fn draw(&mut self, state: &mut State, save_as: Option<&Path>) -> Option<Duration> {
        let is_saved_with_names = save_as.is_some() && state.labels().is_some();
        let canvas = Canvas { has_names: is_saved_with_names, ..self.canvas? };
        let mesh = state.shown.revision;
        let is_moving = self.is_held || state.is_working() || state.is_playing();
        let scene = state.scene(canvas)?;
        let key = PictureKey { mesh, camera: scene.camera, look: scene.look, canvas };
        let is_fine = match self.drawn.as_ref().filter(|drawn| drawn.key == key) {
            None => Some(!self.is_slow || save_as.is_some()),
            Some(Drawn { is_fine: true, .. }) => None,
            Some(_) if save_as.is_some() => Some(true),
            Some(_) if is_moving => None,
            Some(Drawn { at, .. }) => match REST.checked_sub(at.elapsed()) {
                Some(wait) => return Some(wait),
                None => Some(true),
            },
        };
        if let Some(is_fine) = is_fine {
            let started = Instant::now();
            let rough = Canvas { fineness: 1, ..canvas };
            let outcome = self.renderer.draw(scene, if is_fine { canvas } else { rough });
            let seconds = started.elapsed().as_secs_f64();
            self.is_slow = seconds > if is_fine { SLOW_SECONDS } else { FAST_SECONDS };
            self.drawn = Some(Drawn { key, is_fine, at: Instant::now() });
            self.draws += 1;
            match outcome {
                Ok(()) => state.note_frame(seconds),
                Err(error) => state.fail(&error),
            }
        }
        if let Some((path, picture)) = save_as.and_then(|path| Some((path, self.renderer.read()?)))
        {
            state.saver.save_picture(path, picture);
        }
        // The panel has yet to show how long this took.
        is_fine.map(|_| Duration::ZERO)
    }
}

fn steer(response: &Response, state: &mut State) {
    let size = response.rect.size();
    let drag = response.drag_delta() / size.y;
    let (is_shifted, zoom) = response.ctx.input(|input| {
        let pinch = input.multi_touch().map_or(1.0, |touch| touch.zoom_delta);
        let events = input.events.iter();
        let zooms = events.map(|event| if let egui::Event::Zoom(by) = event { *by } else { 1.0 });
        (
            input.modifiers.shift,
            pinch * zooms.product::<f32>() * (input.raw_scroll_delta.y / 300.0).exp(),
        )
    });
    if response.double_clicked() {
        state.fit();
    } else if drag != egui::Vec2::ZERO {
        if response.dragged_by(PointerButton::Primary) && !is_shifted {
            state.move_camera().turn(drag.into());
        } else {
            state.move_camera().pan(drag.into(), size.into());
        }
    }
    if response.hovered() && zoom != 1.0 {
        state.move_camera().zoom(zoom);
    }
}
