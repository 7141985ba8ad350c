//! Looking a driver's functions up by name.

use std::ffi::{CStr, CString, c_char, c_void};

use crate::{Error, Result};

/// Gives the address of a function, or null.
pub type Loader<'a> = &'a mut dyn FnMut(&CStr) -> *const c_void;

/// The address of a function, or an error that names it.
pub fn find(loader: Loader<'_>, name: &str) -> Result<*const c_void> {
    let address = loader(&CString::new(name).unwrap_or_default());
    match is_function(address) {
        true => Ok(address),
        false => Err(Error::Unavailable(format!("the OpenGL driver lacks {name}"))),
    }
}

/// For a function that they lack, some drivers on Windows give a small number or -1.
pub fn is_function(address: *const c_void) -> bool {
    !matches!(address.addr(), 0..8 | usize::MAX)
}

/// Declares a struct of function pointers, with a `load` that finds them all. A function's name is
/// the prefix and the name of its field.
macro_rules! function_table {
    (
        $(#[$doc:meta])*
        $table:ident, $prefix:literal: $($name:ident($($argument:ty),*) $(-> $result:ty)?;)*
    ) => {
        $(#[$doc])*
        #[allow(non_snake_case)]
        pub struct $table {
            $(pub $name: unsafe extern "system" fn($($argument),*) $(-> $result)?,)*
        }

        impl $table {
            /// # Safety
            /// The loader gives null, or the function of that name.
            pub(crate) unsafe fn load(loader: Loader<'_>) -> Result<Self> {
                Ok(Self {$($name: {
                    type Function = unsafe extern "system" fn($($argument),*) $(-> $result)?;
                    let address = find(loader, concat!($prefix, stringify!($name)))?;
                    // SAFETY: the caller's promise, and the signature is the specification's.
                    unsafe { std::mem::transmute::<*const c_void, Function>(address) }
                },)*})
            }
        }
    };
}
pub(super) use function_table;

/// Copies a string of the driver's. Null gives an empty one.
///
/// # Safety
/// It is null, or a string that ends in a zero.
pub unsafe fn text(string: *const c_char) -> String {
    // SAFETY: the caller's promise.
    let string = (!string.is_null()).then(|| unsafe { CStr::from_ptr(string) });
    string.unwrap_or_default().to_string_lossy().into_owned()
}
