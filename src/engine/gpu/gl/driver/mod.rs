//! Safe wrappers for OpenGL: making and entering a context, and its buffers and programs.

mod about;
mod bindings;
mod buffers;
mod current;
mod device;
mod feedback;
mod functions;
mod headless;
mod loader;
mod pace;
mod programs;

pub use about::Renderer;
pub(super) use buffers::{Buffer, Reader};
pub(super) use current::{Current, Limits};
pub(super) use device::Device;
pub use device::renderer;
pub(super) use feedback::Drawing;
pub use functions::Functions;
pub use headless::Headless;
pub(super) use pace::Pace;
pub(super) use programs::{Programs, Stages};
