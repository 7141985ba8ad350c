//! The worker's handle to the buffers of one level, through which it asks for larger ones.

use std::{
    sync::mpsc,
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use quickmarch::Size;

use super::{BufferNames, Message};
use crate::command::view::opengl::Calls;

/// The buffers of one level, which only the window's thread can replace.
pub struct LevelBuffers<'a> {
    pub names: BufferNames,
    pub layer: usize,
    pub calls: &'a Calls,
    pub(super) send: &'a dyn Fn(Message),
    /// How long the window's thread was waited for, which is no part of meshing.
    pub waited: Duration,
}

impl LevelBuffers<'_> {
    /// Asks for larger buffers. The old ones are deleted, so nothing may still hold them.
    pub fn grow(&mut self, needed: Size) -> Result<()> {
        let started = Instant::now();
        let (answer, answers) = mpsc::channel();
        (self.send)(Message::Grow { layer: self.layer, needed, answer });
        let (names, fence) = answers.recv().context("the window is closed")??;
        self.calls.wait(fence)?;
        self.names = names;
        self.waited += started.elapsed();
        Ok(())
    }
}
