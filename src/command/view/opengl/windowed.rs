//! Contexts that belong to windows.

use std::panic::{self, AssertUnwindSafe};

use anyhow::{Context, Result, anyhow};
use glutin::{
    config::{Config, ConfigTemplateBuilder},
    context::{ContextApi, ContextAttributesBuilder, GlProfile, NotCurrentContext, Version},
    display::GetGlDisplay,
    prelude::*,
};
use glutin_winit::{DisplayBuilder, GlWindow};
use winit::{
    dpi::LogicalSize,
    event_loop::EventLoop,
    raw_window_handle::{HasWindowHandle, RawWindowHandle},
    window::Window,
};

use super::{
    context::Idle,
    desktop::{self, unseen},
    screen::Screen,
    windowless,
};

/// The viewer's windows. They must outlive their contexts.
pub struct Windows {
    /// Not shown yet.
    pub main: Window,
    /// For the mesher's context, if that needs a window. It is never shown.
    _second: Option<Window>,
    pub events: EventLoop<()>,
}

impl Windows {
    pub fn open([width, height]: [u32; 2]) -> Result<(Self, Screen, Idle)> {
        let events = catch_panic(desktop::connect)?;
        // Everything is drawn into textures first, so the plainest configuration will do.
        let wanted = ConfigTemplateBuilder::new().with_alpha_size(0).with_depth_size(0);
        let (main, config) = catch_panic(|| {
            let main = unseen().with_inner_size(LogicalSize::new(width, height));
            let built = DisplayBuilder::new().with_window_attributes(Some(main)).build(
                &events,
                wanted.with_stencil_size(0),
                |configs| {
                    let extras = |config: &Config| {
                        (!config.hardware_accelerated(), config.num_samples(), config.alpha_size())
                    };
                    configs.min_by_key(extras).expect("the display has no OpenGL configuration")
                },
            );
            built.map_err(|error| anyhow!("the display has no OpenGL driver ({error})"))
        })?;
        let main = main.context("no window can be opened")?;

        let idle = |context, window: &Window| -> Result<Idle> {
            let attributes = window.build_surface_attributes(Default::default())?;
            let surface = catch_panic(|| {
                // SAFETY: the window outlives the surface, as `Windows` demands.
                Ok(unsafe { config.display().create_window_surface(&config, &attributes) }?)
            })?;
            Ok(Idle::Windowed(context, surface))
        };
        let [drawing, meshing] = pair(&config, main.window_handle()?.as_raw())?;
        let mut second = None;
        let meshing = if windowless::is_possible(&meshing) {
            Idle::Windowless(meshing)
        } else {
            let attributes = unseen().with_inner_size(LogicalSize::new(1, 1));
            let window = glutin_winit::finalize_window(&events, attributes, &config)?;
            idle(meshing, second.insert(window))?
        };
        let screen = Screen::new(idle(drawing, &main)?)?;
        // On Wayland, a swap that waits for the display never ends while the window is hidden.
        // There winit holds back the next frame instead.
        screen.set_vsync(!desktop::is_wayland(&events));
        Ok((Self { main, _second: second, events }, screen, meshing))
    }
}

/// Two contexts of the newest version. Some drivers give no more than is asked for.
fn pair(config: &Config, window: RawWindowHandle) -> Result<[NotCurrentContext; 2]> {
    let display = config.display();
    let create = |(major, minor), shared: Option<&NotCurrentContext>| {
        let mut wanted = ContextAttributesBuilder::new()
            .with_profile(GlProfile::Core)
            .with_context_api(ContextApi::OpenGl(Some(Version::new(major, minor))));
        if let Some(shared) = shared {
            wanted = wanted.with_sharing(shared);
        }
        // SAFETY: the caller's window outlives the context.
        unsafe { display.create_context(config, &wanted.build(Some(window))) }
    };
    let (version, first) = [(4, 6), (4, 5), (4, 3), (3, 3)]
        .into_iter()
        .find_map(|version| Some((version, create(version, None).ok()?)))
        .context("the driver's OpenGL is older than 3.3")?;
    let second = create(version, Some(&first)).context("the driver cannot share a context")?;
    Ok([first, second])
}

/// winit and glutin panic where a library such as libxkbcommon-x11 or libwayland-egl is missing, and
/// glutin leaves no other way to refuse an empty list of configurations. Their message becomes the
/// error.
fn catch_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    panic::set_hook(hook);
    outcome.unwrap_or_else(|cause| {
        let text = cause.downcast_ref::<String>().map(String::as_str);
        let text = text.or(cause.downcast_ref::<&str>().copied()).unwrap_or("it did not say why");
        Err(anyhow!("the window system cannot start: {}", text.trim_end_matches('.')))
    })
}
