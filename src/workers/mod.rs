//! Sharing a list of tasks between threads.

mod cores;

use std::sync::{Mutex, PoisonError};

/// How many threads a job should use: at most `limit` (0 is the size of the current rayon pool),
/// and at most `worth`. A job that is worth one thread never starts the pool.
pub(crate) fn count(limit: usize, worth: usize) -> usize {
    match (limit, worth) {
        (_, 0 | 1) => 1,
        (0, _) => rayon::current_num_threads().min(worth),
        _ => limit.min(worth),
    }
}

/// The threads that a job may use.
#[derive(Clone, Copy)]
pub(crate) struct Workers<'a> {
    limit: usize,
    crew: std::marker::PhantomData<&'a ()>,
}

impl Workers<'_> {
    /// At most `limit` threads; 0 is the size of the current rayon pool.
    pub fn new(limit: usize) -> Self {
        Self { limit, crew: std::marker::PhantomData }
    }

    /// How many threads a job should use that has work for `worth`.
    pub fn count(self, worth: usize) -> usize {
        count(self.limit, worth)
    }

    /// Runs `work` on up to `worth` threads, which take tasks from one queue. Allocates nothing
    /// in a reused mesher.
    pub fn share<I: Iterator + Send>(
        self,
        worth: usize,
        tasks: I,
        work: impl Fn(&Queue<I>) + Sync,
    ) {
        share(self.count(worth), tasks, work);
    }
}

/// The tasks that no thread has taken yet.
pub(crate) struct Queue<I>(Mutex<I>);

impl<I: Iterator> Iterator for &Queue<I> {
    type Item = I::Item;

    fn next(&mut self) -> Option<I::Item> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).next()
    }
}

/// Runs `work` on `threads` threads, each of which takes tasks from the queue until none is left.
/// The caller is one of them, so work starts before a sleeping thread has woken.
pub(crate) fn share<I: Iterator + Send>(threads: usize, tasks: I, work: impl Fn(&Queue<I>) + Sync) {
    let queue = Queue(Mutex::new(tasks));
    run(threads, &|| work(&queue));
}

/// Like [`share`], on one thread for each state. `work` also gets the number of its state.
pub(crate) fn share_with<S: Send, I: Iterator + Send>(
    states: &mut [S],
    tasks: I,
    work: impl Fn(usize, &mut S, &Queue<I>) + Sync,
) {
    let tasks = Queue(Mutex::new(tasks));
    share(states.len(), states.iter_mut().enumerate(), |mut states| {
        if let Some((number, state)) = states.next() {
            work(number, state, &tasks);
        }
    });
}

fn run(threads: usize, work: &(dyn Fn() + Sync)) {
    if threads <= 1 {
        return work();
    }
    let cores = cores::Cores::default();
    cores.claim();
    rayon::in_place_scope(|scope| {
        for _ in 1..threads {
            scope.spawn(|_| {
                cores.claim_or_move();
                work();
            });
        }
        // A helper that was woken on this core must get to run, to leave it.
        std::thread::yield_now();
        work();
    });
}
