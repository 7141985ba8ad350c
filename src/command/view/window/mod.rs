//! The window and its events. It sleeps unless something has changed.

mod clipboard;
mod interface;
mod keys;
mod label_list;
mod painter;
mod panel;
mod trace;
mod viewport;

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use anyhow::{Context as _, Result, anyhow};
use clipboard::Clipboard;
use egui::{OutputCommand, ViewportId};
use interface::Interface;
use painter::Painter;
use trace::Trace;
use winit::{
    application::ApplicationHandler,
    event::WindowEvent,
    event_loop::{ActiveEventLoop, ControlFlow},
    platform::run_on_demand::EventLoopExtRunOnDemand,
    window::{Window, WindowId},
};

use super::{
    Args,
    model::Model,
    opengl::{Screen, Windows, is_wayland},
    report,
    state::{Notice, State},
    without_opengl,
};
use crate::command::console::{Console, Report};

/// The least time from one frame to the next, for drivers that do not wait for the screen.
const FRAME_INTERVAL: Duration = Duration::from_millis(4);

struct App<'a> {
    window: &'a Window,
    screen: Screen,
    state: State,
    interface: Interface,
    painter: Painter,
    input: egui_winit::State,
    clipboard: Option<Clipboard<'a>>,
    trace: Option<Trace>,
    /// When the last frame was begun, and when the next one is due if no event comes first.
    begun: Instant,
    due: Option<Instant>,
    is_hidden: bool,
    failure: Option<anyhow::Error>,
}

pub fn run(args: &Args, model: Arc<Model>, console: &Console) -> Result<Report> {
    let (mut windows, screen, second) = Windows::open(args.size).map_err(|cause| {
        anyhow!("{}, and `view --screenshot` needs no display", without_opengl(cause))
    })?;
    console.stop_progress();
    let proxy = windows.events.create_proxy();
    // It fails only when the window is closed.
    let mut state =
        args.start(model, &screen, second, Arc::new(move || _ = proxy.send_event(())))?;
    if let warnings @ [_, ..] = console.warnings() {
        state.notice = Some(Notice::Warning(warnings.join("\n")));
    }

    let window = &windows.main;
    let context = egui::Context::default();
    let scale = Some(window.scale_factor() as f32);
    let mut app = App {
        interface: Interface::new(&context, &screen, &state, !is_wayland(window)),
        painter: Painter::new(&screen)?,
        input: egui_winit::State::new(context, ViewportId::ROOT, window, scale, None, None),
        clipboard: Clipboard::open(window),
        trace: Trace::open()?,
        begun: Instant::now(),
        due: Some(Instant::now()),
        is_hidden: false,
        failure: None,
        window,
        screen,
        state,
    };
    window.set_visible(true);
    let ended = windows.events.run_app_on_demand(&mut app);
    window.set_visible(false);
    app.state.saver.finish()?;
    app.failure.take().map_or(Ok(()), Err)?;
    ended.context("the window was lost")?;
    if app.state.meshed.is_none() {
        // The mesher has to be waited for in any case.
        app.state.mesh_now()?;
    }
    Ok(report::of(
        app.state.meshed.as_ref().context("nothing was meshed")?,
        &app.state.shown,
        &app.screen,
        app.state.saver.written(),
    ))
}

impl App<'_> {
    /// Draws a frame, and tells how soon it wants the next.
    fn frame(&mut self) -> Result<Option<Duration>> {
        self.state.collect()?;
        let size = self.window.inner_size();
        // Animation pauses while the window is hidden. An event arrives when it is shown again.
        if self.is_hidden || size.width == 0 || size.height == 0 {
            return Ok(None);
        }
        let context = self.input.egui_ctx().clone();
        let input = self.input.take_egui_input(self.window);
        let output = context.run(input, |context| self.interface.show(context, &mut self.state));
        for command in &output.platform_output.commands {
            if let (OutputCommand::CopyText(text), Some(clipboard)) = (command, &mut self.clipboard)
            {
                clipboard.set_text(text);
            }
        }
        self.input.handle_platform_output(self.window, output.platform_output);
        let title = format!("{} - quickmarch", self.state.request.model.subject.name);
        if self.interface.title != title {
            self.window.set_title(&title);
            self.interface.title = title;
        }

        let playing = self.state.advance();
        let drawing = self.interface.draw_scene(&mut self.state);
        let shapes = context.tessellate(output.shapes, output.pixels_per_point);
        self.painter.update(&output.textures_delta)?;
        let mut frame = self.screen.frame(size.into());
        let scene = self.interface.viewport.picture();
        let painted = self.painter.paint(&mut frame, &shapes, output.pixels_per_point, scene);
        self.window.pre_present_notify();
        frame.finish().context("the window's OpenGL context was lost")?;
        painted?;
        self.painter.free(&output.textures_delta);

        let asked = output.viewport_output.get(&ViewportId::ROOT).map(|root| root.repaint_delay);
        let waits = [asked.filter(|&delay| delay != Duration::MAX), playing, drawing];
        let wait = waits.into_iter().flatten().min();
        if let Some(trace) = &mut self.trace {
            trace.write(&context, &self.state, &self.interface, wait.is_some())?;
        }
        Ok(wait)
    }

    /// `egui-winit` pastes from a clipboard of its own, so the system's is copied there first.
    fn prepare_paste(&mut self, event: &WindowEvent) {
        if let (WindowEvent::KeyboardInput { event, .. }, Some(clipboard)) =
            (event, &mut self.clipboard)
            && event.state.is_pressed()
            && self.input.egui_input().modifiers.command
            && self.input.egui_ctx().wants_keyboard_input()
            && event.logical_key.to_text().is_some_and(|text| text.eq_ignore_ascii_case("v"))
            && let Some(text) = clipboard.text()
        {
            self.input.set_clipboard_text(text);
        }
    }

    fn draw_soon(&mut self) {
        self.due = Some(self.begun + FRAME_INTERVAL);
    }
}

impl ApplicationHandler for App<'_> {
    fn resumed(&mut self, _: &ActiveEventLoop) {}

    fn user_event(&mut self, events: &ActiveEventLoop, (): ()) {
        // A hidden window may not be asked to draw, and the mesher may be waiting for buffers.
        if let Err(error) = self.state.collect() {
            self.failure = Some(error);
            events.exit();
        }
        self.draw_soon();
    }

    fn window_event(&mut self, events: &ActiveEventLoop, id: WindowId, event: WindowEvent) {
        if id != self.window.id() || events.exiting() {
            return;
        }
        match event {
            WindowEvent::CloseRequested | WindowEvent::Destroyed => events.exit(),
            WindowEvent::Occluded(is_hidden) => {
                self.is_hidden = is_hidden;
                self.draw_soon();
            }
            WindowEvent::RedrawRequested => {
                self.begun = Instant::now();
                match self.frame() {
                    Ok(wait) => {
                        let after = |wait| Instant::now().checked_add(wait);
                        self.due =
                            wait.and_then(after).map(|due| due.max(self.begun + FRAME_INTERVAL));
                    }
                    Err(error) => self.failure = Some(error),
                }
                if self.failure.is_some() || self.interface.wants_to_quit {
                    events.exit();
                }
            }
            event => {
                self.prepare_paste(&event);
                if self.input.on_window_event(self.window, &event).repaint {
                    self.draw_soon();
                }
            }
        }
    }

    fn about_to_wait(&mut self, events: &ActiveEventLoop) {
        if self.due.take_if(|due| *due <= Instant::now()).is_some() {
            self.window.request_redraw();
        }
        events.set_control_flow(self.due.map_or(ControlFlow::Wait, ControlFlow::WaitUntil));
    }
}
