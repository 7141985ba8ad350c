//! Large allocations: fallible, not zeroed, and on huge pages where the system has them.

use crate::{Error, Result};

pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// Below this size, nobody asks the system how much memory is left.
pub(crate) const SURELY_FITS: u64 = 64 << 20;

/// An empty vector with room for exactly `len` items. `what` names it in the error.
pub(crate) fn reserve<T>(len: usize, what: &str) -> Result<Vec<T>> {
    let bytes = (len as u64).saturating_mul(size_of::<T>() as u64);
    let mut items = Vec::new();
    if !fits(bytes) || items.try_reserve_exact(len).is_err() {
        return Err(Error::OutOfMemory { what: what.into(), bytes });
    }
    prefer_huge_pages(items.spare_capacity_mut());
    Ok(items)
}

/// `len` copies of a value, likewise.
pub(crate) fn filled<T: Clone>(len: usize, value: T, what: &str) -> Result<Vec<T>> {
    let mut items = reserve(len, what)?;
    items.resize(len, value);
    Ok(items)
}

/// Whether this many more bytes can be filled. Linux grants memory that it does not have, and
/// kills the process that touches it, so a successful allocation does not tell.
pub(crate) fn fits(bytes: u64) -> bool {
    bytes <= SURELY_FITS || bytes <= available()
}

/// The memory and swap that the machine and this process's control group have left.
pub(crate) fn available() -> u64 {
    let read = |path: &str| std::fs::read_to_string(path).ok();
    let field = |text: &str, name: &str| -> Option<u64> {
        let mut words = text.split_ascii_whitespace().skip_while(|word| *word != name);
        words.nth(1)?.parse().ok()
    };
    let Some(system) = read("/proc/meminfo") else { return u64::MAX };
    let swap = field(&system, "SwapFree:").unwrap_or(0) << 10;
    let machine = field(&system, "MemAvailable:").map_or(u64::MAX, |kib| kib << 10);
    // A container sees its own group at the root. Its page cache can be given back.
    let group = |limit: &str, statistics: &str, used: &str| {
        let limit: u64 = read(limit)?.trim().parse().ok()?;
        Some(limit.saturating_sub(field(&read(statistics)?, used)?))
    };
    let group =
        group("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon").or_else(|| {
            let folder = "/sys/fs/cgroup/memory/memory";
            group(&format!("{folder}.limit_in_bytes"), &format!("{folder}.stat"), "total_rss")
        });
    machine.min(group.unwrap_or(u64::MAX)).saturating_add(swap)
}

/// One fault then maps 2 MiB instead of 4 KiB. Faults otherwise cost more than meshing does.
#[cfg(target_os = "linux")]
pub(crate) fn prefer_huge_pages<T>(block: &mut [T]) {
    let start = block.as_mut_ptr().cast::<u8>();
    let skip = start.align_offset(HUGE_PAGE);
    let len = size_of_val(block).saturating_sub(skip) / HUGE_PAGE * HUGE_PAGE;
    if len > 0 {
        // SAFETY: the range lies within `block`, and the advice does not change its contents.
        unsafe { libc::madvise(start.add(skip).cast(), len, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn prefer_huge_pages<T>(_: &mut [T]) {}
