//! The driver's result codes, and the two kinds of error: those that a correct program can meet,
//! and violations, which are its mistakes.

use std::fmt::Display;

macro_rules! codes {
    ($($name:ident = $value:literal, $text:literal;)*) => {
        $(pub const $name: u32 = $value;)*

        /// Each code with its name and description, both ending in a zero byte.
        pub const CODES: &[(u32, &str, &str)] = &[
            (0, "CUDA_SUCCESS\0", "no error\0"),
            $(($name, concat!("CUDA_ERROR_", stringify!($name), "\0"), concat!($text, "\0"))),*
        ];
    };
}

codes! {
    INVALID_VALUE = 1, "an argument is not valid";
    OUT_OF_MEMORY = 2, "out of memory";
    NOT_INITIALIZED = 3, "the driver has not been initialised";
    NO_DEVICE = 100, "there is no CUDA device";
    INVALID_DEVICE = 101, "there is no such device";
    INVALID_CONTEXT = 201, "the context is missing or wrong";
    MAP_FAILED = 205, "the resource could not be mapped";
    ALREADY_MAPPED = 208, "the resource is mapped already";
    NOT_MAPPED = 211, "the resource is not mapped";
    INVALID_PTX = 218, "the PTX could not be compiled";
    INVALID_GRAPHICS_CONTEXT = 219, "the OpenGL context is missing or wrong";
    UNSUPPORTED_PTX_VERSION = 222, "the PTX is newer than the driver";
    INVALID_HANDLE = 400, "a handle is not valid";
    ILLEGAL_STATE = 401, "the call is not allowed in this state";
    NOT_FOUND = 500, "not found";
    NOT_READY = 600, "the work has not finished";
    ILLEGAL_ADDRESS = 700, "a kernel used an illegal address";
    LAUNCH_OUT_OF_RESOURCES = 701, "the launch needs more resources than there are";
    LAUNCH_TIMEOUT = 702, "a kernel ran for too long";
    CONTEXT_IS_DESTROYED = 709, "the context has been destroyed";
    MISALIGNED_ADDRESS = 716, "a kernel used a misaligned address";
    LAUNCH_FAILED = 719, "a kernel failed";
    NOT_SUPPORTED = 801, "not supported";
    UNKNOWN = 999, "an unknown error";
}

pub enum Error {
    /// What a correct program may be told, such as that memory has run out.
    Refusal(u32),
    /// A mistake in the program.
    Violation(u32, String),
}

pub type Result<T = ()> = std::result::Result<T, Error>;

impl Error {
    /// Adds where it happened.
    pub fn at(self, place: impl Display) -> Self {
        match self {
            Self::Violation(code, text) => Self::Violation(code, format!("{text} ({place})")),
            refusal => refusal,
        }
    }
}

/// A violation, whose text starts with its kind.
macro_rules! violation {
    ($code:ident, $($text:tt)*) => {
        $crate::error::Error::Violation($crate::error::$code, format!($($text)*))
    };
}
pub(crate) use violation;
