//! The driver through `cudarc`, which opens the library at run time.

use std::ffi::c_void;

use crate::base::once::Once;

pub(super) use cudarc::driver::sys;

macro_rules! address {
    ($name:ident) => {
        super::bindings::symbol(stringify!($name))
    };
}
pub(super) use address;

/// `None` if the library lacks it, where `cudarc`'s own wrappers would panic.
pub(super) fn symbol(name: &str) -> Option<*const c_void> {
    // SAFETY: the library is never closed, and only the address is taken.
    let find = || unsafe { sys::culib().get::<*const c_void>(name.as_bytes()) }.ok();
    is_present().then(find)?.map(|symbol| *symbol).filter(|address| !address.is_null())
}

/// Whether the driver's library is on this machine.
pub(super) fn is_present() -> bool {
    static PRESENT: Once<bool> = Once::new();
    // SAFETY: this runs the initialisers of NVIDIA's library, which ask nothing of us.
    *PRESENT.get_or_init(|| unsafe { sys::is_culib_present() })
}
