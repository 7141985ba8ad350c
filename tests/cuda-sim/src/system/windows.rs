//! Windows. Each function does what its twin in `unix.rs` describes.

use super::{Access, CurrentContext, FaultHandler, FindFunction};
use std::mem::transmute_copy;
use std::ops::Range;
use std::ptr::{null, null_mut};
use std::sync::OnceLock;
use windows_sys::Win32::Foundation::EXCEPTION_ACCESS_VIOLATION;
use windows_sys::Win32::System::Diagnostics::Debug::{
    AddVectoredExceptionHandler, EXCEPTION_CONTINUE_EXECUTION, EXCEPTION_CONTINUE_SEARCH,
    EXCEPTION_POINTERS, ReadProcessMemory,
};
use windows_sys::Win32::System::LibraryLoader::{
    GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS, GET_MODULE_HANDLE_EX_FLAG_PIN, GetModuleHandleExW,
    GetModuleHandleW, GetProcAddress,
};
use windows_sys::Win32::System::Memory::{
    MEM_COMMIT, MEM_DECOMMIT, MEM_RELEASE, MEM_RESERVE, PAGE_NOACCESS, PAGE_READONLY,
    PAGE_READWRITE, VirtualAlloc, VirtualFree, VirtualProtect,
};
use windows_sys::Win32::System::Threading::{GetCurrentProcess, TerminateProcess};
use windows_sys::{s, w};

/// It is the same on x86-64 and on Arm.
pub fn page_size() -> usize {
    4096
}

pub fn map(size: usize) -> Option<*mut u8> {
    // SAFETY: new pages overlap nothing.
    let start = unsafe { VirtualAlloc(null(), size, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE) };
    (!start.is_null()).then(|| start.cast())
}

pub unsafe fn unmap(start: *mut u8, _: usize) {
    // SAFETY: the caller's promise.
    unsafe { VirtualFree(start.cast(), 0, MEM_RELEASE) };
}

pub unsafe fn discard(start: *mut u8, size: usize) -> bool {
    // SAFETY: the caller's promise.
    unsafe {
        VirtualFree(start.cast(), size, MEM_DECOMMIT) != 0
            && !VirtualAlloc(start.cast(), size, MEM_COMMIT, PAGE_READWRITE).is_null()
    }
}

pub unsafe fn protect(pages: Range<usize>, access: Access) {
    let access = match access {
        Access::Nothing => PAGE_NOACCESS,
        Access::Read => PAGE_READONLY,
        Access::ReadWrite => PAGE_READWRITE,
    };
    // SAFETY: the caller's promise.
    unsafe { VirtualProtect(pages.start as *const _, pages.len(), access, &mut 0) };
}

pub fn catch_faults(handler: FaultHandler) {
    static HANDLER: OnceLock<FaultHandler> = OnceLock::new();

    unsafe extern "system" fn on_exception(exception: *mut EXCEPTION_POINTERS) -> i32 {
        // SAFETY: the system passes a valid record.
        let record = unsafe { &*(*exception).ExceptionRecord };
        let address = record.ExceptionInformation[1];
        let is_handled = record.ExceptionCode == EXCEPTION_ACCESS_VIOLATION
            && HANDLER.get().is_some_and(|handler| handler(address));
        if is_handled { EXCEPTION_CONTINUE_EXECUTION } else { EXCEPTION_CONTINUE_SEARCH }
    }

    HANDLER.get_or_init(|| {
        // SAFETY: the library is never unloaded, so the function stays.
        unsafe { AddVectoredExceptionHandler(1, Some(on_exception)) };
        handler
    });
}

pub fn stay_loaded() {
    let flags = GET_MODULE_HANDLE_EX_FLAG_PIN | GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS;
    // SAFETY: with these flags, the name is any address within the library.
    unsafe { GetModuleHandleExW(flags, stay_loaded as *const u16, &mut null_mut()) };
}

/// A library's exit handlers run within `ExitProcess`, which must not be called again.
pub fn exit(status: i32) {
    // SAFETY: neither call has preconditions.
    unsafe { TerminateProcess(GetCurrentProcess(), status.cast_unsigned()) };
}

pub fn opengl() -> Option<FindFunction> {
    // SAFETY: the program keeps the library loaded while its context is current, and both
    // functions have these types.
    unsafe {
        let library = GetModuleHandleW(w!("opengl32.dll"));
        if library.is_null() {
            return None;
        }
        let current: Option<CurrentContext> =
            transmute_copy(&GetProcAddress(library, s!("wglGetCurrentContext")));
        let find: Option<FindFunction> =
            transmute_copy(&GetProcAddress(library, s!("wglGetProcAddress")));
        find.filter(|_| current.is_some_and(|current| current() != 0))
    }
}

pub fn read_if_mapped(address: usize, to: &mut [u8]) -> bool {
    let from = address as *const _;
    // SAFETY: the system checks the source, and `to` has the room.
    unsafe {
        ReadProcessMemory(GetCurrentProcess(), from, to.as_mut_ptr().cast(), to.len(), null_mut())
            != 0
    }
}
