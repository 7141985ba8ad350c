//! Large allocations: fallible, not zeroed, and on huge pages where the system has them.

use crate::{Error, Result};

/// An empty vector with room for exactly `len` items. `what` names it in the error.
pub(crate) fn reserve<T>(len: usize, what: &str) -> Result<Vec<T>> {
    let bytes = (len as u64).saturating_mul(size_of::<T>() as u64);
    let mut items = Vec::new();
    items.try_reserve_exact(len).map_err(|_| Error::OutOfMemory { what: what.into(), bytes })?;
    prefer_huge_pages(items.spare_capacity_mut());
    Ok(items)
}

/// One fault then maps 2 MiB instead of 4 KiB. Faults otherwise cost more than meshing does.
#[cfg(target_os = "linux")]
fn prefer_huge_pages<T>(block: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = block.as_mut_ptr().cast::<u8>();
    let skip = start.align_offset(HUGE_PAGE);
    let len = size_of_val(block).saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range lies within `block`, and the advice does not change its contents.
        unsafe { libc::madvise(start.add(skip).cast(), len, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<T>(_: &mut [T]) {}
