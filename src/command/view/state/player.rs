//! The clock of a source that moves, or has frames.

use std::time::{Duration, Instant};

use crate::command::view::model::Model;

/// Frames are all shown, so they are played no faster than this.
const FRAME: Duration = Duration::from_millis(40);

pub struct Player {
    /// It has no effect on a source that does not change.
    pub is_playing: bool,
    ticked: Instant,
}

impl Player {
    /// Time runs unless a moment was asked for. Frames wait to be played.
    pub fn new(model: &Model) -> Self {
        let is_playing = model.frames() <= 1 && model.recipe.args.source.time().is_none();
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
