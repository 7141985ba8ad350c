//! Watching and cancelling a call from another thread.

use std::sync::{
    Arc, Mutex, MutexGuard, PoisonError,
    atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
};

use crate::{Error, Result, base::interrupt};

/// Tells how far some work has come, and cancels it. Clones share their state, so one thread can
/// [`run`](Self::run) the work while another asks for its [`status`](Self::status).
///
/// ```
/// use quickmarch::{Error, Extractor, Field, Formula, Grid, Progress};
///
/// let grid = Grid::new([-1.0; 3], [1.0; 3], 64)?;
/// let ball = Field::from_formula(Formula::parse("sphere(0.8)")?, grid);
/// let progress = Progress::new();
/// let outcome = std::thread::scope(|scope| {
///     let worker =
///         scope.spawn(|| progress.run(|| Extractor::new(0).extract(&ball)?.smoothed(u32::MAX)));
///     if let Some(status) = progress.status() {
///         println!("{status}");
///     }
///     progress.cancel();
///     worker.join().unwrap()
/// });
/// assert!(matches!(outcome, Err(Error::Cancelled)));
/// # Ok::<(), quickmarch::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<Shared>);

#[derive(Debug, Default)]
struct Shared {
    is_cancelled: AtomicBool,
    /// The current activity and its number of steps, which is 0 if that is unknown.
    current: Mutex<Option<(Activity, usize)>>,
    steps_done: AtomicUsize,
}

/// What the library is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Activity {
    /// Reading a file.
    Reading,
    /// Going through the samples to find the surface.
    Searching,
    /// Making the vertices and triangles.
    Meshing,
    /// Smoothing a mesh.
    Smoothing,
    /// Simplifying a mesh.
    Simplifying,
    /// Finishing several meshes at once.
    Finishing,
    /// Measuring a mesh or its components.
    Measuring,
    /// Writing a file.
    Writing,
    /// Remeshing a mesh.
    Remeshing,
    /// Resampling or blurring a volume, or closing its gaps.
    Filtering,
}

/// How far the work has come. It displays as `smoothing 40%`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Status {
    /// What is being done.
    pub activity: Activity,
    /// The share of that activity that is done, from 0 to 1, if its size is known.
    pub fraction: Option<f64>,
}

impl Progress {
    /// A progress that is not cancelled, and has no work yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Runs `work`, which may make any calls to this library, and waits for it.
    ///
    /// The work gets a rayon pool of its own, as large as the current one, so cancelling it affects
    /// no other work. Starting that pool takes some tens of microseconds for each thread. Fails with
    /// [`Error::Cancelled`] if it is cancelled before the work ends.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        if self.is_cancelled() {
            return Err(Error::Cancelled);
        }
        let threads = rayon::current_num_threads();
        interrupt::in_own_pool(threads, Some(self), || interrupt::catch(self, work))
    }

    /// Stops the work that is running, and any that is started later.
    ///
    /// The work stops within a fraction of a second, by unwinding: its values are dropped, and a
    /// file that it was replacing stays as it was. No panic message is printed. In a program that is
    /// built with `panic = "abort"`, work that has started runs to its end.
    pub fn cancel(&self) {
        self.set_cancelled(true);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    #[inline]
    pub fn is_cancelled(&self) -> bool {
        self.0.is_cancelled.load(Relaxed)
    }

    /// What the work is doing now. It is `None` before, between and after the activities.
    pub fn status(&self) -> Option<Status> {
        self.current().map(|(activity, steps)| {
            let done = self.0.steps_done.load(Relaxed).min(steps);
            Status { activity, fraction: (steps > 0).then(|| done as f64 / steps as f64) }
        })
    }

    pub(super) fn set_cancelled(&self, is_cancelled: bool) {
        self.0.is_cancelled.store(is_cancelled, Relaxed);
    }

    fn current(&self) -> MutexGuard<'_, Option<(Activity, usize)>> {
        self.0.current.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl std::fmt::Display for Activity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Reading => "reading",
            Self::Searching => "searching",
            Self::Meshing => "meshing",
            Self::Smoothing => "smoothing",
            Self::Simplifying => "simplifying",
            Self::Finishing => "finishing",
            Self::Measuring => "measuring",
            Self::Writing => "writing",
            Self::Remeshing => "remeshing",
            Self::Filtering => "filtering",
        })
    }
}

impl std::fmt::Display for Status {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.fraction {
            Some(fraction) => write!(f, "{} {}%", self.activity, (100.0 * fraction).floor()),
            None => write!(f, "{}", self.activity),
        }
    }
}

/// Reports one activity to the progress that the starting thread observes, until it is dropped.
///
/// An activity that starts during another is not reported. So a volume that is meshed slab by slab
/// shows the share of its slabs, and not that of each slab's passes.
pub(crate) struct Meter(Option<Progress>);

impl Meter {
    /// Starts an activity of so many steps, or of an unknown number if `steps` is 0.
    pub fn start(activity: Activity, steps: usize) -> Self {
        let claim = |progress: &Progress| {
            let mut current = progress.current();
            current.is_none().then(|| {
                progress.0.steps_done.store(0, Relaxed);
                *current = Some((activity, steps));
                progress.clone()
            })
        };
        Self(interrupt::with_observed(claim).flatten())
    }

    /// Counts steps as done, from any thread.
    #[inline]
    pub fn advance(&self, steps: usize) {
        if let Some(progress) = &self.0 {
            progress.0.steps_done.fetch_add(steps, Relaxed);
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        if let Some(progress) = &self.0 {
            *progress.current() = None;
        }
    }
}
