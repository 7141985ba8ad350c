//! Which window system the viewer opens on.

use anyhow::{Result, anyhow};
use winit::{
    event_loop::EventLoop,
    raw_window_handle::{HasDisplayHandle, RawDisplayHandle},
    window::WindowAttributes,
};

/// X11 or XWayland if it answers, because winit reports no dropped files on Wayland.
#[cfg(all(unix, not(target_os = "macos")))]
pub fn connect() -> Result<EventLoop<()>> {
    use winit::platform::x11::EventLoopBuilderExtX11;

    // winit makes one attempt in a process, and takes Wayland first. This connection is kept until
    // it has its own, since a server may end with its last client.
    let has_wayland = ["WAYLAND_DISPLAY", "WAYLAND_SOCKET"].map(std::env::var_os) != [None, None];
    let x11 = has_wayland.then(|| x11rb::connect(None).ok()).flatten();
    let mut builder = EventLoop::builder();
    if x11.is_some() {
        builder.with_x11();
    }
    builder.build().map_err(|_| {
        anyhow!(
            "no display can be opened (DISPLAY must name an X11 server, or WAYLAND_DISPLAY a \
             Wayland compositor, and its client libraries must be installed)"
        )
    })
}

#[cfg(not(all(unix, not(target_os = "macos"))))]
pub fn connect() -> Result<EventLoop<()>> {
    EventLoop::new().map_err(|error| anyhow!("no display can be opened ({error})"))
}

/// A window that is not shown yet. On Wayland, its first frame shows it.
pub fn unseen() -> WindowAttributes {
    let attributes = WindowAttributes::default().with_visible(false).with_title("");
    // A Wayland desktop knows a program only by this name. X11 takes it too.
    #[cfg(all(unix, not(target_os = "macos")))]
    let attributes = winit::platform::wayland::WindowAttributesExtWayland::with_name(
        attributes,
        "quickmarch",
        "quickmarch",
    );
    attributes
}

pub fn is_wayland(display: &impl HasDisplayHandle) -> bool {
    display.display_handle().is_ok_and(|it| matches!(it.as_raw(), RawDisplayHandle::Wayland(_)))
}
