//! What a driver says about itself.

use std::ffi::{c_char, c_void};

use super::loader::{Loader, find, function_table, text};
use crate::{Error, Result};

/// No driver can help there.
pub(super) const NOT_ON_MACOS: &str = "gl needs the compute shaders of OpenGL 4.3, and macOS has \
                                       only OpenGL 4.1; use the cpu back end, also in the viewer";

function_table! {
    /// It is called before `glow` is started, which would panic if no context is current.
    Strings, "gl":
    GetString(u32) -> *const c_char;
}

/// The renderer behind a context, of any version.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Renderer {
    /// Its name, as the driver gives it.
    pub name: String,
    /// The version of OpenGL: major and minor.
    pub version: [u32; 2],
}

impl Renderer {
    /// # Safety
    /// The loader gives the functions of the context that is current, if one is.
    pub(super) unsafe fn current(loader: Loader<'_>) -> Result<Self> {
        // SAFETY: the caller's promise; the strings are null or the driver's own.
        let [name, version] = unsafe {
            let strings = Strings::load(loader)?;
            [glow::RENDERER, glow::VERSION].map(|name| text((strings.GetString)(name)))
        };
        // Desktop OpenGL's version starts with its numbers, and that of OpenGL ES with a word.
        let mut numbers = version.split(['.', ' ']).map(str::parse);
        match [numbers.next(), numbers.next()] {
            [Some(Ok(major)), Some(Ok(minor))] => Ok(Self { name, version: [major, minor] }),
            _ if version.is_empty() => {
                Err(Error::Unavailable("no OpenGL context is current on this thread".into()))
            }
            _ => Err(Error::Unavailable(format!(
                "gl needs desktop OpenGL 4.3, but the context is {version}"
            ))),
        }
    }

    /// Whether it runs on the CPU.
    pub fn is_software(&self) -> bool {
        Self::names_software(&self.name)
    }

    /// Whether a renderer of that name runs on the CPU.
    pub fn names_software(name: &str) -> bool {
        let name = name.to_lowercase();
        ["llvmpipe", "softpipe", "swrast", "swiftshader", "software", "basic render"]
            .iter()
            .any(|word| name.contains(word))
    }

    pub(super) fn check_version(&self) -> Result<()> {
        let Self { name, version: version @ [major, minor] } = self;
        if *version >= [4, 3] {
            return Ok(());
        }
        if cfg!(target_os = "macos") {
            return Err(Error::Unavailable(NOT_ON_MACOS.into()));
        }
        Err(Error::Unavailable(format!(
            "gl needs the compute shaders of OpenGL 4.3, but {name} has OpenGL {major}.{minor}; \
             install a newer graphics driver, or use the cpu back end"
        )))
    }
}
