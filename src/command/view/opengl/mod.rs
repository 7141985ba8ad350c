//! Two OpenGL contexts that share their buffers: one draws, and one serves the mesher's thread.

mod calls;
mod context;
mod desktop;
mod screen;
mod storage;
mod windowed;
mod windowless;

use anyhow::{Result, bail};
pub use calls::{Calls, Fence, errors};
pub use context::{Current, Idle};
pub use desktop::is_wayland;
use quickmarch::gl::Headless;
pub use screen::Screen;
pub use windowed::Windows;

/// Headless contexts if the system has them, and otherwise those of hidden windows.
pub fn offscreen() -> Result<(Option<Windows>, Screen, Idle)> {
    match headless() {
        Ok((screen, second)) => Ok((None, screen, second)),
        Err(headless) => match Windows::open([1, 1]) {
            Ok((windows, screen, second)) => Ok((Some(windows), screen, second)),
            Err(windowed) => bail!("{headless:#}, and {windowed:#}"),
        },
    }
}

fn headless() -> Result<(Screen, Idle)> {
    let first = Headless::open()?;
    let second = first.sharing()?;
    Ok((Screen::new(Idle::Headless(first))?, Idle::Headless(second)))
}
