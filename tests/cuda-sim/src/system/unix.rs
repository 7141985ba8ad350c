//! Linux.

use super::{Access, CurrentContext, FaultHandler, FindFunction};
use libc::{PROT_NONE, PROT_READ, PROT_WRITE, c_int, c_void, sigaction, siginfo_t};
use std::ffi::CStr;
use std::mem::transmute_copy;
use std::ops::Range;
use std::ptr::null_mut;
use std::sync::OnceLock;

pub fn page_size() -> usize {
    // SAFETY: `sysconf` has no preconditions.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Zeroed pages, which cost nothing until they are touched.
pub fn map(size: usize) -> Option<*mut u8> {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: a new anonymous mapping overlaps nothing.
    let start = unsafe { libc::mmap(null_mut(), size, PROT_READ | PROT_WRITE, flags, -1, 0) };
    (start != libc::MAP_FAILED).then(|| start.cast())
}

/// # Safety
/// It is a whole result of [`map`], and is not used again.
pub unsafe fn unmap(start: *mut u8, size: usize) {
    // SAFETY: the caller's promise.
    unsafe { libc::munmap(start.cast(), size) };
}

/// Gives pages back, so that they read as zeroes. Tells whether that worked.
///
/// # Safety
/// They are whole pages from [`map`].
pub unsafe fn discard(start: *mut u8, size: usize) -> bool {
    // SAFETY: the caller's promise.
    unsafe { libc::madvise(start.cast(), size, libc::MADV_DONTNEED) == 0 }
}

/// # Safety
/// They are whole pages from [`map`].
pub unsafe fn protect(pages: Range<usize>, access: Access) {
    let access = match access {
        Access::Nothing => PROT_NONE,
        Access::Read => PROT_READ,
        Access::ReadWrite => PROT_READ | PROT_WRITE,
    };
    // SAFETY: the caller's promise.
    unsafe { libc::mprotect(pages.start as *mut c_void, pages.len(), access) };
}

/// Only the first call counts.
pub fn catch_faults(handler: FaultHandler) {
    static HANDLER: OnceLock<FaultHandler> = OnceLock::new();
    static EARLIER: OnceLock<sigaction> = OnceLock::new();

    extern "C" fn on_signal(_: c_int, info: *mut siginfo_t, _: *mut c_void) {
        // SAFETY: the kernel passes a valid `siginfo_t` for a fault.
        let address = unsafe { (*info).si_addr() } as usize;
        if !HANDLER.get().is_some_and(|handler| handler(address))
            && let Some(earlier) = EARLIER.get()
        {
            // SAFETY: this puts back a handler that was installed before, to take the repeated fault.
            unsafe { sigaction(libc::SIGSEGV, earlier, null_mut()) };
        }
    }

    HANDLER.get_or_init(|| handler);
    // SAFETY: zeroes are a valid `sigaction`, and the handler has the form that the flags say.
    EARLIER.get_or_init(|| unsafe {
        let mut ours: sigaction = std::mem::zeroed();
        let mut earlier = ours;
        ours.sa_sigaction = on_signal as *const () as usize;
        ours.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        sigaction(libc::SIGSEGV, &ours, &mut earlier);
        earlier
    });
}

/// The linker has seen to it: see `build.rs`.
pub fn stay_loaded() {}

/// Ends the process from an exit handler, with another status.
pub fn exit(status: i32) {
    // SAFETY: it is allowed in an exit handler.
    unsafe { libc::_exit(status) }
}

/// Finds the functions of this thread's context, in whichever of EGL and GLX the program has loaded.
pub fn opengl() -> Option<FindFunction> {
    let of = |library: &CStr, current: &CStr, find: &CStr| {
        // SAFETY: only a library that is loaded is opened, and the program keeps it loaded
        // while its context is current. Both functions have these types in EGL and in GLX.
        unsafe {
            let library = libc::dlopen(library.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD);
            if library.is_null() {
                return None;
            }
            let current: Option<CurrentContext> =
                transmute_copy(&libc::dlsym(library, current.as_ptr()));
            let find: Option<FindFunction> = transmute_copy(&libc::dlsym(library, find.as_ptr()));
            let is_current = current.is_some_and(|current| current() != 0);
            libc::dlclose(library);
            find.filter(|_| is_current)
        }
    };
    of(c"libEGL.so.1", c"eglGetCurrentContext", c"eglGetProcAddress")
        .or_else(|| of(c"libGL.so.1", c"glXGetCurrentContext", c"glXGetProcAddressARB"))
}

/// Copies the program's own bytes at an address. It fails, and does not fault, if they are gone.
pub fn read_if_mapped(address: usize, to: &mut [u8]) -> bool {
    let local = libc::iovec { iov_base: to.as_mut_ptr().cast(), iov_len: to.len() };
    let remote = libc::iovec { iov_base: address as *mut c_void, iov_len: to.len() };
    // SAFETY: the kernel checks the source, and `to` has the room.
    let read = unsafe { libc::process_vm_readv(libc::getpid(), &local, 1, &remote, 1, 0) };
    read == to.len() as isize
}
