//! Catches the host touching page-locked memory that an unfinished copy uses.
//!
//! The copy's pages are protected until the host has waited for it. A fault is noted, the page is
//! opened so that the program goes on, and the violation is reported when the copy is waited for.

use super::Handle;
use crate::lock;
use crate::system::{self, Access, PAGE};
use std::ops::Range;
use std::sync::Mutex;

pub struct PageGuard {
    pub bytes: Range<usize>,
    /// Its stream and ticket.
    pub copy: (Handle, u64),
    device_writes: bool,
    touched: Option<usize>,
}

/// No guarded memory is touched under this lock, so the fault handler can take it.
static GUARDS: Mutex<Vec<PageGuard>> = Mutex::new(Vec::new());

fn pages(bytes: &Range<usize>) -> Range<usize> {
    bytes.start / *PAGE * *PAGE..bytes.end.next_multiple_of(*PAGE)
}

fn protect(bytes: &Range<usize>, access: Access) {
    // SAFETY: the pages belong to a page-locked allocation, which shares none with anything else.
    unsafe { system::protect(pages(bytes), access) };
}

fn protect_all(guards: &[PageGuard]) {
    for (device_writes, access) in [(false, Access::Read), (true, Access::Nothing)] {
        guards
            .iter()
            .filter(|it| it.device_writes == device_writes)
            .for_each(|it| protect(&it.bytes, access));
    }
}

/// Runs the driver's own copy to or from page-locked bytes.
pub fn lifted(bytes: Range<usize>, copy: impl FnOnce()) {
    let guards = lock(&GUARDS);
    protect(&bytes, Access::ReadWrite);
    copy();
    protect_all(&guards);
}

pub fn watch(bytes: Range<usize>, device_writes: bool, copy: (Handle, u64)) {
    system::catch_faults(on_fault);
    let mut guards = lock(&GUARDS);
    guards.push(PageGuard { bytes, copy, device_writes, touched: None });
    protect_all(&guards);
}

/// Ends the chosen guards, and describes the first that the host did not respect.
pub fn release(chosen: impl Fn(&PageGuard) -> bool) -> Option<String> {
    let mut guards = lock(&GUARDS);
    let ended: Vec<_> = guards.extract_if(.., |guard| chosen(guard)).collect();
    if !ended.is_empty() {
        ended.iter().for_each(|guard| protect(&guard.bytes, Access::ReadWrite));
        protect_all(&guards);
    }
    let (address, guard) = ended.iter().find_map(|guard| Some((guard.touched?, guard)))?;
    let (verb, deed) =
        if guard.device_writes { ("used", "delivered") } else { ("changed", "read") };
    Some(format!(
        "unsynchronised: the host {verb} page-locked memory at {address:#x} before a copy had {deed} it"
    ))
}

fn on_fault(address: usize) -> bool {
    let mut guards = lock(&GUARDS);
    let on_page = |guard: &PageGuard| pages(&guard.bytes).contains(&address);
    if guards.iter().any(on_page) {
        // On an unreadable page the fault may be a read, which a copy to the device allows.
        let unreadable = guards.iter().any(|guard| on_page(guard) && guard.device_writes);
        for guard in guards
            .iter_mut()
            .filter(|it| it.bytes.contains(&address) && it.device_writes == unreadable)
        {
            guard.touched.get_or_insert(address);
        }
        protect(&(address..address + 1), Access::ReadWrite);
        return true;
    }
    // Another thread may have just ended the guard, so the access gets one more try.
    thread_local!(static RETRIED: std::cell::Cell<usize> = const { std::cell::Cell::new(0) });
    RETRIED.replace(address) != address
}
