//! The context that draws, as glium sees it.

use std::rc::Rc;

use anyhow::Result;
use glium::{backend::Context, debug::DebugCallbackBehavior};
use quickmarch::gl::Renderer;

use super::{
    calls::Calls,
    context::{Current, Idle},
};

/// The context that draws.
#[derive(Clone)]
pub struct Screen {
    pub gl: Rc<Context>,
    pub calls: Calls,
    current: Rc<Current>,
}

impl Screen {
    pub(super) fn new(idle: Idle) -> Result<Self> {
        let current = idle.make_current()?;
        // SAFETY: the context is current, and no other is ever made current on this thread.
        let gl = unsafe { Context::new(current.clone(), false, DebugCallbackBehavior::Ignore) }?;
        let calls = Calls::load(&current)?;
        Ok(Self { gl, calls, current })
    }

    pub(super) fn set_vsync(&self, is_on: bool) {
        self.current.set_vsync(is_on);
    }

    /// Starts a frame of the window. It must be finished.
    pub fn frame(&self, size: (u32, u32)) -> glium::Frame {
        glium::backend::Backend::resize(&*self.current, size);
        glium::Frame::new(self.gl.clone(), size)
    }

    pub fn renderer(&self) -> &str {
        self.gl.get_opengl_renderer_string()
    }

    /// Whether the processor does the drawing.
    pub fn is_software(&self) -> bool {
        Renderer::names_software(self.renderer())
    }
}
