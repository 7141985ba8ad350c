//! Loops on the current rayon pool.
//!
//! Each use of a rayon iterator compiles some 150 functions of its own. These loops share one use,
//! and cost an indirect call for each task, so they suit generic code whose tasks are large.

use rayon::prelude::*;

#[inline(never)]
fn for_each_number(count: usize, work: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().for_each(work);
}

/// Calls `work` with the number and the items of each chunk, of which the last may be shorter.
pub(crate) fn for_each_chunk<T: Send>(
    items: &mut [T],
    chunk_len: usize,
    work: impl Fn(usize, &mut [T]) + Sync,
) {
    struct Start<T>(*mut T);
    // SAFETY: threads reach different items through it, and those can be sent.
    unsafe impl<T: Send> Sync for Start<T> {}

    let len = items.len();
    let start = &Start(items.as_mut_ptr());
    for_each_number(len.div_ceil(chunk_len), &move |number| {
        let start = start.0;
        let first = number * chunk_len;
        // SAFETY: the chunk lies within `items`, and each number comes once.
        let chunk =
            unsafe { std::slice::from_raw_parts_mut(start.add(first), chunk_len.min(len - first)) };
        work(number, chunk);
    });
}

/// Calls `work` with each item and its number.
pub(crate) fn for_each<T: Send>(items: &mut [T], work: impl Fn(usize, &mut T) + Sync) {
    for_each_chunk(items, 1, |number, chunk| work(number, &mut chunk[0]));
}

/// The results of `task(0)` to `task(count - 1)`, in order.
pub(crate) fn map<T: Send>(count: usize, task: &(dyn Fn(usize) -> T + Sync)) -> Vec<T> {
    let mut results = Vec::with_capacity(count);
    for_each(&mut results.spare_capacity_mut()[..count], |number, slot| {
        slot.write(task(number));
    });
    // SAFETY: each task has written its result.
    unsafe { results.set_len(count) };
    results
}
