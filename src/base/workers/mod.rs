//! Sharing a list of tasks between threads.

mod cores;
mod crew;

use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

pub(crate) use crew::Crew;

use crate::{
    Progress, Result,
    base::{interrupt, once::Once},
};

/// The most threads that are worth starting: one for each core that this process may use, or as many
/// as `RAYON_NUM_THREADS` asks for if that is more. It is for the command, and not part of the stable
/// interface.
pub fn most_threads() -> usize {
    static MOST: Once<usize> = Once::new();
    *MOST.get_or_init(|| {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let asked = std::env::var("RAYON_NUM_THREADS").ok().and_then(|count| count.parse().ok());
        cores.max(asked.unwrap_or(1))
    })
}

/// The threads that a job may use: the caller's, and others from a workspace's [`Crew`] or
/// from the current rayon pool.
#[derive(Clone, Copy)]
pub(crate) struct Workers<'a> {
    limit: usize,
    crew: Option<&'a Crew>,
}

impl<'a> Workers<'a> {
    /// At most `limit` threads; 0 is the size of the current rayon pool. A higher limit than that
    /// size, or with a crew than [`most_threads`], gains nothing and is lowered.
    pub fn new(limit: usize, crew: Option<&'a Crew>) -> Self {
        Self { limit, crew }
    }

    /// The number of threads for a job that could keep `worth` of them busy. If that is one, rayon's
    /// global pool is not started.
    pub fn count(self, worth: usize) -> usize {
        match (self.limit, worth) {
            (_, 0 | 1) | (1, _) => 1,
            (0, _) => rayon::current_num_threads().min(worth),
            (limit, _) if self.crew.is_some() => limit.min(most_threads()).min(worth),
            (limit, _) => limit.min(rayon::current_num_threads()).min(worth),
        }
    }

    /// Runs work that uses all the threads of its rayon pool, in a pool with no more than these.
    pub fn in_pool<T: Send>(
        self,
        work: impl FnOnce() -> crate::Result<T> + Send,
    ) -> crate::Result<T> {
        let threads = self.count(usize::MAX);
        if threads >= rayon::current_num_threads() {
            return work();
        }
        let progress = super::interrupt::with_observed(crate::Progress::clone);
        super::interrupt::in_own_pool(threads, progress.as_ref(), work)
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
        self.lead(threads, work, &mut || work());
    }

    /// Runs `own_work` on the caller's thread, and `work` on the others of so many threads.
    pub fn lead(self, threads: usize, work: &(dyn Fn() + Sync), own_work: &mut dyn FnMut()) {
        if threads <= 1 {
            return own_work();
        }
        let cores = cores::Cores::default();
        cores.claim();
        let helper_work = || {
            cores.claim_or_move();
            work();
        };
        // A helper that was woken on the caller's core cannot move to another until it gets to run.
        let mut caller_work = || {
            std::thread::yield_now();
            own_work();
        };
        match self.crew {
            // A crew's threads serve one call at a time, so they can observe that call's progress.
            Some(crew) => match interrupt::with_observed(Progress::clone) {
                Some(progress) => crew.run(
                    threads - 1,
                    &|| interrupt::observe(&progress, helper_work),
                    &mut caller_work,
                ),
                None => crew.run(threads - 1, &helper_work, &mut caller_work),
            },
            None => rayon::in_place_scope(|scope| {
                (1..threads).for_each(|_| scope.spawn(|_| helper_work()));
                caller_work();
            }),
        }
    }
}

/// Runs `background` on a thread of the current rayon pool while the caller does its own `work`.
/// If both fail, the error is that of `work`.
#[cfg(feature = "io")]
pub(crate) fn beside<T>(
    background: &mut (dyn FnMut() -> Result<()> + Send),
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let mut done = Ok(());
    let outcome = rayon::in_place_scope(|scope| {
        scope.spawn(|_| done = background());
        work()
    })?;
    done.map(|()| outcome)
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
        interrupt::checkpoint();
        self.lock().as_mut()?.next()
    }
}
