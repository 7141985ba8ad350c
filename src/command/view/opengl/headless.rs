//! Contexts straight from an EGL device, with no display.

use anyhow::{Context, Result, anyhow};
use glutin::{
    api::egl,
    config::{Api, ConfigSurfaceTypes, ConfigTemplateBuilder},
    display::Display,
    prelude::*,
};

use super::{Idle, pair};

pub fn contexts() -> Result<[Idle; 2]> {
    let mut failure = anyhow!("EGL finds no driver");
    let Ok(devices) = egl::device::Device::query_devices() else { return Err(failure) };
    let mut devices: Vec<_> = devices.collect();
    devices.sort_by_key(|device| device.extensions().contains("EGL_MESA_device_software"));
    for device in &devices {
        match on(device) {
            Ok(contexts) => return Ok(contexts),
            Err(error) => failure = error,
        }
    }
    Err(failure)
}

fn on(device: &egl::device::Device) -> Result<[Idle; 2]> {
    // SAFETY: no native display is passed, so there is none that could be invalid.
    let display = unsafe { egl::display::Display::with_device(device, None) };
    let display = Display::Egl(display.context("EGL cannot open its device")?);
    let wanted = ConfigTemplateBuilder::new()
        .with_api(Api::OPENGL)
        .with_surface_type(ConfigSurfaceTypes::empty());
    // SAFETY: the template names no native window.
    let config =
        unsafe { display.find_configs(wanted.build()) }.ok().and_then(|mut all| all.next());
    let config = config.context("EGL's driver has no desktop OpenGL")?;
    Ok(pair(&config, None)?.map(|context| Idle { context, surface: None }))
}
