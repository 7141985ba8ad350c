//! Sharing a list of tasks between threads.

mod cores;
mod crew;

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

pub(crate) use crew::Crew;

use crate::Result;

/// The threads that a job may use: the caller's, and others from a crew or the current rayon pool.
#[derive(Clone, Copy)]
pub(crate) struct Workers<'a> {
    limit: usize,
    crew: Option<&'a Crew>,
}

impl<'a> Workers<'a> {
    /// At most `limit` threads; 0 is the size of the current rayon pool.
    pub fn new(limit: usize, crew: Option<&'a Crew>) -> Self {
        Self { limit, crew }
    }

    /// How many threads a job should use that has work for `worth`. A job that is worth one never
    /// starts a pool.
    pub fn count(self, worth: usize) -> usize {
        match (self.limit, worth) {
            (_, 0 | 1) => 1,
            (0, _) => rayon::current_num_threads().min(worth),
            (limit, _) => limit.min(worth),
        }
    }

    /// Runs `work` on up to `worth` threads, each of which takes tasks from the queue until none
    /// is left. The caller is one of them, so work starts before a sleeping thread has woken.
    pub fn share<I: Iterator + Send>(
        self,
        worth: usize,
        tasks: I,
        work: impl Fn(&Queue<I>) + Sync,
    ) {
        let queue = Queue(Mutex::new(Some(tasks)));
        self.run(self.count(worth), &|| work(&queue));
    }

    /// Like `share`. The first error empties the queue.
    pub fn try_share<I: Iterator + Send>(
        self,
        worth: usize,
        tasks: I,
        work: impl Fn(&Queue<I>) -> Result<()> + Sync,
    ) -> Result<()> {
        let first = OnceLock::new();
        self.share(worth, tasks, |queue| {
            if let Err(error) = work(queue) {
                *queue.lock() = None;
                first.get_or_init(|| error);
            }
        });
        first.into_inner().map_or(Ok(()), Err)
    }

    fn run(self, threads: usize, work: &(dyn Fn() + Sync)) {
        if threads <= 1 {
            return work();
        }
        let cores = cores::Cores::default();
        cores.claim();
        let theirs = || {
            cores.claim_or_move();
            work();
        };
        // A helper that was woken on this core must get to run, to leave it.
        let ours = || {
            std::thread::yield_now();
            work();
        };
        match self.crew {
            Some(crew) => crew.run(threads - 1, &theirs, &ours),
            None => rayon::in_place_scope(|scope| {
                (1..threads).for_each(|_| scope.spawn(|_| theirs()));
                ours();
            }),
        }
    }
}

/// The tasks that no thread has taken yet.
pub(crate) struct Queue<I>(Mutex<Option<I>>);

impl<I> Queue<I> {
    fn lock(&self) -> MutexGuard<'_, Option<I>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<I: Iterator> Iterator for &Queue<I> {
    type Item = I::Item;

    fn next(&mut self) -> Option<I::Item> {
        crate::base::interrupt::checkpoint();
        self.lock().as_mut()?.next()
    }
}
