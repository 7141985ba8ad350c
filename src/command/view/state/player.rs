//! The clock of a source that moves, or has frames.

use std::time::{Duration, Instant};

use crate::command::view::model::Model;

/// The least time for which a frame of a sequence is shown. No frame is skipped.
const FRAME: Duration = Duration::from_millis(40);

pub struct Player {
    /// It has no effect on a source that does not change.
    pub is_playing: bool,
    ticked: Instant,
}

impl Player {
    /// A moving source starts playing unless `--time` was given. A sequence of frames starts
    /// paused.
    pub fn new(model: &Model) -> Self {
        let is_playing = model.frames() <= 1 && model.spec.args.source.time().is_none();
        Self { is_playing, ticked: Instant::now() }
    }

    /// The seconds since the last tick. After a slow mesh, motion slows down rather than jumps.
    pub fn tick(&mut self) -> f64 {
        let now = Instant::now();
        (now - std::mem::replace(&mut self.ticked, now)).as_secs_f64().min(0.25)
    }

    pub fn until_next_frame(&self) -> Duration {
        FRAME.saturating_sub(self.ticked.elapsed())
    }
}
