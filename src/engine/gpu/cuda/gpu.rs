//! The public handle to a CUDA device: its stream, its memory pool, and the timing of its work.

use std::sync::{
    Arc, Mutex, MutexGuard, PoisonError,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use super::{
    driver::{ContextId, Current, Device, Event, Stream, ordinal_at},
    formula::{Compiler, Compiling},
    pool::Pool,
    uploader::Uploader,
};
use crate::Result;

/// A CUDA device, a stream on it, and the memory that extractions there share.
///
/// All work goes into the stream, in the device's primary context, which the CUDA runtime, PyTorch
/// and CuPy use too. Whatever context is current on the thread stays so. Clones are the same
/// `Gpu`, and any thread may use them. Its memory is freed when the last is dropped.
#[derive(Clone)]
pub struct Gpu(pub(super) Arc<GpuState>);

pub(super) struct GpuState {
    pub context: ContextId,
    pub pool: Arc<Pool>,
    pub stream: Arc<Stream>,
    pub uploader: Uploader,
    pub compiler: Compiler,
    pub limit: AtomicU64,
    /// While work is timed: each stage, between two events.
    marks: Mutex<Option<Vec<Mark>>>,
}

/// One launch or copy, between two events.
pub(super) struct Mark {
    pub stage: &'static str,
    pub start: Event,
    pub end: Event,
}

/// The time that the device spent on one kind of work; see [`Gpu::time`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stage {
    /// `upload`, `download`, or a pass.
    pub name: &'static str,
    /// Between CUDA events.
    pub seconds: f64,
}

impl Gpu {
    /// Starts a device, counting from 0, and makes a stream that waits for no other.
    ///
    /// If there is no such device or no recent driver, the error is
    /// [`Unavailable`](crate::Error::Unavailable), and says what to do.
    pub fn open(ordinal: usize) -> Result<Self> {
        let current = Device::open(ordinal)?.enter()?;
        Ok(Self::new(&current, current.stream()?))
    }

    /// Like [`open`](Self::open), with the caller's `CUstream` or `cudaStream_t`.
    ///
    /// # Safety
    /// The stream belongs to the device's primary context, and outlives the result and all that is
    /// made with it. It may be 0 or 1, for the legacy default stream; or 2, for the thread's own,
    /// if only this thread uses the result.
    pub unsafe fn on_stream(ordinal: usize, stream: usize) -> Result<Self> {
        let current = Device::open(ordinal)?.enter()?;
        // SAFETY: the caller's promise.
        Ok(Self::new(&current, unsafe { Stream::borrowed(current.device(), stream) }))
    }

    /// The device whose memory holds an address; 0 if none does. This makes no context.
    pub fn ordinal_at(address: u64) -> Result<usize> {
        Ok(if address == 0 { 0 } else { ordinal_at(address)?.unwrap_or(0) })
    }

    fn new(current: &Current, stream: Stream) -> Self {
        let context = current.id();
        let limit = u64::MAX.into();
        Self(Arc::new(GpuState {
            context,
            pool: Arc::default(),
            stream: Arc::new(stream),
            uploader: Uploader::default(),
            compiler: Compiler::default(),
            limit,
            marks: Mutex::default(),
        }))
    }

    /// What the driver calls it.
    pub fn name(&self) -> &str {
        self.device().name()
    }

    /// Whether the driver is the simulator of quickmarch's tests, whose times mean nothing.
    pub fn is_simulated(&self) -> bool {
        self.name().starts_with("Simulated")
    }

    /// The compute capability: major and minor.
    pub fn capability(&self) -> [u32; 2] {
        self.device().capability()
    }

    /// The newest CUDA that the driver supports: major and minor.
    pub fn driver_version(&self) -> [u32; 2] {
        self.device().driver_version()
    }

    /// The device's memory in bytes, free or not.
    pub fn memory(&self) -> u64 {
        self.device().total_memory()
    }

    /// Holds scratch memory and meshes within this many bytes, as if no more were free. Volumes
    /// from [`upload`](Self::upload) do not count.
    pub fn set_memory_limit(&self, bytes: u64) {
        self.0.limit.store(bytes, Relaxed);
    }

    /// The `CUstream`.
    pub fn stream(&self) -> usize {
        self.0.stream.handle()
    }

    /// Waits for all the work in the stream.
    pub fn synchronize(&self) -> Result<()> {
        self.0.stream.synchronize(&self.enter()?)
    }

    /// Makes later work wait for what is now queued in another `CUstream`, such as the work that
    /// fills a volume. The host does not wait, and the stream may be destroyed afterwards.
    ///
    /// # Safety
    /// It is a live stream of the device's primary context, or 0, 1 or 2 for a default stream.
    pub unsafe fn wait_for(&self, stream: usize) -> Result<()> {
        // SAFETY: the caller's promise.
        self.0.stream.follow(&self.enter()?, &unsafe { Stream::borrowed(self.device(), stream) })
    }

    /// For the Python package; not part of the stable interface.
    ///
    /// Waits for the work of all streams, those of other libraries too.
    #[doc(hidden)]
    pub fn synchronize_device(&self) -> Result<()> {
        self.enter()?.synchronize()
    }

    /// For tests and `quickmarch doctor`; not part of the stable interface.
    #[doc(hidden)]
    pub fn set_compiling(&self, mode: Compiling) {
        self.0.compiler.set_mode(mode);
    }

    /// Calls `work`, and tells how long the device took over each stage of what was queued
    /// meanwhile, in the order in which they first ran.
    pub fn time<T>(&self, work: impl FnOnce() -> T) -> Result<(T, Vec<Stage>)> {
        *self.marks() = Some(Vec::new());
        let outcome = work();
        let marks = self.marks().take().unwrap_or_default();
        let current = self.enter()?;
        let mut stages = Vec::<Stage>::new();
        for Mark { stage: name, start, end } in marks {
            let seconds = end.seconds_since(&current, &start)?;
            match stages.iter_mut().find(|stage| stage.name == name) {
                Some(stage) => stage.seconds += seconds,
                None => stages.push(Stage { name, seconds }),
            }
        }
        Ok((outcome, stages))
    }

    /// False once another library has reset the device, and in a forked child.
    pub fn is_alive(&self) -> bool {
        self.enter().is_ok()
    }

    pub(super) fn device(&self) -> &'static Device {
        self.0.context.device
    }

    pub(super) fn enter(&self) -> Result<Current> {
        let current = self.device().enter()?;
        self.0.context.check(&current, "this Gpu")?;
        Ok(current)
    }

    pub(super) fn marks(&self) -> MutexGuard<'_, Option<Vec<Mark>>> {
        self.0.marks.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl std::fmt::Debug for Gpu {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Gpu").field(self.device()).finish()
    }
}
