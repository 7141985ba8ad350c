//! The system's clipboard. Without it, text can still be copied within the window.

use std::marker::PhantomData;

use winit::window::Window;

/// It uses the window's connection to the display.
pub struct Clipboard<'a>(System, PhantomData<&'a Window>);

enum System {
    Usual(arboard::Clipboard),
    /// Wayland gives the clipboard only to the client whose window has the keyboard.
    #[cfg(all(unix, not(target_os = "macos")))]
    Wayland(smithay_clipboard::Clipboard),
}

impl<'a> Clipboard<'a> {
    #[cfg_attr(not(all(unix, not(target_os = "macos"))), expect(unused_variables))]
    pub fn open(window: &'a Window) -> Option<Self> {
        #[cfg(all(unix, not(target_os = "macos")))]
        {
            use winit::raw_window_handle::{HasDisplayHandle, RawDisplayHandle};
            if let RawDisplayHandle::Wayland(handle) = window.display_handle().ok()?.as_raw() {
                // SAFETY: the display lives as long as the window, which the result borrows.
                let system = unsafe { smithay_clipboard::Clipboard::new(handle.display.as_ptr()) };
                return Some(Self(System::Wayland(system), PhantomData));
            }
        }
        Some(Self(System::Usual(arboard::Clipboard::new().ok()?), PhantomData))
    }

    pub fn text(&mut self) -> Option<String> {
        match &mut self.0 {
            System::Usual(clipboard) => clipboard.get_text().ok(),
            #[cfg(all(unix, not(target_os = "macos")))]
            System::Wayland(clipboard) => clipboard.load().ok(),
        }
    }

    pub fn set_text(&mut self, text: &str) {
        match &mut self.0 {
            System::Usual(clipboard) => drop(clipboard.set_text(text)),
            #[cfg(all(unix, not(target_os = "macos")))]
            System::Wayland(clipboard) => clipboard.store(text),
        }
    }
}
