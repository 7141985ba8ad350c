//! Surviving a mapped file that another program shortens.
//!
//! On Unix, reading a mapped page beyond the end of its file raises `SIGBUS`, which kills the
//! process. So each mapping of a file is registered here. The signal's handler finds the mapping,
//! marks it as truncated, and puts zeros in place of the lost pages. The work goes on, and
//! [`check`] then turns its result into an error. Reading intact pages costs nothing extra.
//!
//! Mappings are found by address, so the check also works for a view that has lost its owner's type,
//! as a NumPy array has. Nothing here takes a lock, since a signal handler and a forked child cannot.
//! Windows refuses to shorten a mapped file, and needs no handler.

use std::{
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    path::{Path, PathBuf},
    ptr::null_mut,
    sync::atomic::{AtomicBool, AtomicPtr, AtomicUsize, Ordering::SeqCst},
};

use crate::{Error, FileProblem, Result, Volume};

/// The record of one mapping. Records are never freed; one that is not in use is taken again.
#[derive(Default)]
struct Record {
    next: AtomicPtr<Record>,
    #[cfg(feature = "io")]
    is_taken: AtomicBool,
    /// Odd while `start` and `len` describe a live mapping. It grows with each change.
    version: AtomicUsize,
    start: AtomicUsize,
    len: AtomicUsize,
    path: AtomicPtr<PathBuf>,
    /// The offset of the last byte that is not zero in the last page, or else of the last byte.
    probe_at: AtomicUsize,
    probe_was_zero: AtomicBool,
    is_truncated: AtomicBool,
}

static FIRST_RECORD: AtomicPtr<Record> = AtomicPtr::new(null_mut());

fn records() -> impl Iterator<Item = &'static Record> {
    // SAFETY: each link is null, or points to a record that is never freed.
    let follow = |link: &AtomicPtr<Record>| unsafe { link.load(SeqCst).as_ref() };
    std::iter::successors(follow(&FIRST_RECORD), move |record| follow(&record.next))
}

/// The record of the live mapping that holds an address.
fn find(address: usize) -> Option<&'static Record> {
    records().find(|record| {
        let version = record.version.load(SeqCst);
        let is_within = address.wrapping_sub(record.start.load(SeqCst)) < record.len.load(SeqCst);
        is_within && version % 2 == 1 && record.version.load(SeqCst) == version
    })
}

/// Fails if `bytes` are part of a mapped file that has been shortened.
pub fn check(bytes: &[u8]) -> Result<()> {
    let Some(record) = bytes.first().and_then(|_| find(bytes.as_ptr().addr())) else {
        return Ok(());
    };
    // A cut within the last page raises no signal, but turns the rest of that page into zeros. Any
    // other cut makes this read raise one, if no earlier read has.
    let probe = record.start.load(SeqCst) + record.probe_at.load(SeqCst);
    // SAFETY: the probe lies in the mapping, which lives as long as `bytes` does.
    let probe = unsafe { std::ptr::with_exposed_provenance::<u8>(probe).read_volatile() };
    if probe == 0 && !record.probe_was_zero.load(SeqCst) {
        record.is_truncated.store(true, SeqCst);
    }
    if !record.is_truncated.load(SeqCst) {
        return Ok(());
    }
    // SAFETY: the path is freed only when the mapping ends.
    Err(shortened(unsafe { &*record.path.load(SeqCst) }))
}

/// The bytes that some work reads, and that may be mapped: those of a source and of its mask.
#[derive(Clone, Copy)]
pub struct Inputs<'a>([&'a [u8]; 2]);

impl<'a> Inputs<'a> {
    pub fn new(volume: Option<&'a Volume<'_>>, mask: Option<&'a Volume<'_>>) -> Self {
        Self([volume, mask].map(|volume| volume.map_or(&[][..], Volume::bytes)))
    }

    #[cfg(feature = "io")]
    pub fn of_bytes(bytes: &'a [u8]) -> Self {
        Self([bytes, &[]])
    }

    /// Runs the work. If bytes were lost meanwhile, that is the error, whatever the work made of
    /// them: it may even have panicked, because two passes saw different data.
    pub fn guard<T>(self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let outcome = catch_unwind(AssertUnwindSafe(work));
        self.0.into_iter().try_for_each(check)?;
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

/// The error for a file that has become shorter than it was when it was opened.
pub fn shortened(path: &Path) -> Error {
    let reason = "the file was shortened while it was in use, or its disk failed";
    Error::in_file(path, FileProblem::Changed, reason)
}

impl Volume<'_> {
    /// Fails if the samples are mapped from a file that has since been shortened. The lost samples
    /// read as zeros.
    ///
    /// Meshing and contouring check this themselves. Call it after a method that cannot fail, such
    /// as [`statistics`](Self::statistics), if another program may rewrite the file.
    pub fn check_intact(&self) -> Result<()> {
        check(self.bytes())
    }
}

/// Keeps a mapping registered. It must be dropped before the mapping ends.
#[cfg(feature = "io")]
pub struct Registration(&'static Record);

#[cfg(feature = "io")]
impl Registration {
    /// No system has smaller pages.
    const PAGE: usize = 4096;

    /// # Safety
    ///
    /// `mapping` must be a whole read-only mapping of a file, not be empty, and outlive the result.
    pub unsafe fn new(mapping: &[u8], path: &Path) -> Self {
        #[cfg(unix)]
        handler::install();
        let record = Self::free_record();
        record.start.store(mapping.as_ptr().expose_provenance(), SeqCst);
        record.len.store(mapping.len(), SeqCst);
        record.path.store(Box::into_raw(Box::new(path.into())), SeqCst);
        record.is_truncated.store(false, SeqCst);
        record.version.fetch_add(1, SeqCst);

        // From here on, the mapping can be read.
        let last = mapping.len() - 1;
        let page_start = last.saturating_sub((mapping.as_ptr().addr() + last) % Self::PAGE);
        let not_zero = mapping[page_start..].iter().rposition(|&byte| byte != 0);
        record.probe_at.store(not_zero.map_or(last, |at| page_start + at), SeqCst);
        record.probe_was_zero.store(not_zero.is_none(), SeqCst);
        Self(record)
    }

    fn free_record() -> &'static Record {
        records().find(|record| !record.is_taken.swap(true, SeqCst)).unwrap_or_else(|| {
            let record: &Record =
                Box::leak(Box::new(Record { is_taken: true.into(), ..Record::default() }));
            let link = |first| {
                record.next.store(first, SeqCst);
                Some(std::ptr::from_ref(record).cast_mut())
            };
            _ = FIRST_RECORD.fetch_update(SeqCst, SeqCst, link);
            record
        })
    }
}

#[cfg(feature = "io")]
impl Drop for Registration {
    fn drop(&mut self) {
        self.0.version.fetch_add(1, SeqCst);
        // SAFETY: the path came from a box, and nothing borrows the mapping any more.
        drop(unsafe { Box::from_raw(self.0.path.swap(null_mut(), SeqCst)) });
        self.0.is_taken.store(false, SeqCst);
    }
}

#[cfg(all(unix, feature = "io"))]
mod handler {
    use std::{
        ffi::{c_int, c_void},
        mem::{transmute, zeroed},
        ptr::{null, null_mut},
        sync::{
            OnceLock,
            atomic::{AtomicBool, Ordering::SeqCst},
        },
    };

    use libc::{SIGBUS, sigaction, siginfo_t};

    type Handler = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);

    /// What the handler needs and may not ask for itself.
    struct Saved {
        previous: sigaction,
        page: usize,
    }

    static SAVED: OnceLock<Saved> = OnceLock::new();

    /// Installs the handler, the first time that it is called.
    pub fn install() {
        static HAS_STARTED: AtomicBool = AtomicBool::new(false);
        if HAS_STARTED.swap(true, SeqCst) {
            return;
        }
        // SAFETY: each call gets valid pointers, and zeros are a valid `sigaction`.
        unsafe {
            let mut previous = zeroed();
            sigaction(SIGBUS, null(), &mut previous);
            _ = SAVED.set(Saved { previous, page: libc::sysconf(libc::_SC_PAGESIZE) as usize });
            let mut action: sigaction = zeroed();
            action.sa_sigaction = handle as Handler as usize;
            // Rust's own handler, which reports stack overflows, needs the other stack.
            action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
            sigaction(SIGBUS, &action, null_mut());
        }
    }

    extern "C" fn handle(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
        let Some(Saved { previous, page }) = SAVED.get() else { return };
        // SAFETY: the system passes a valid `info`. Only a fault, whose code is positive, has an address.
        let address = unsafe { ((*info).si_code > 0).then(|| (*info).si_addr().addr()) };
        if address.is_some_and(|address| fill_with_zeros(address, *page)) {
            return;
        }
        // The signal is not ours, so it does what it would have done without this handler.
        // SAFETY: the flags say which type the previous handler has.
        unsafe {
            match previous.sa_sigaction {
                libc::SIG_DFL | libc::SIG_IGN => {
                    sigaction(signal, previous, null_mut());
                    libc::raise(signal);
                }
                other if previous.sa_flags & libc::SA_SIGINFO != 0 => {
                    transmute::<usize, Handler>(other)(signal, info, context);
                }
                other => transmute::<usize, extern "C" fn(c_int)>(other)(signal),
            }
        }
    }

    /// If the address is in a registered mapping, replaces its page and all later ones.
    fn fill_with_zeros(address: usize, page: usize) -> bool {
        let Some(record) = super::find(address) else { return false };
        record.is_truncated.store(true, SeqCst);
        let start = address - address % page;
        let len = record.start.load(SeqCst) + record.len.load(SeqCst) - start;
        let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_FIXED;
        // SAFETY: these pages belong to the mapping, which the interrupted code is borrowing, and
        // are freed with it. `mmap` is a bare system call, so a handler can make it.
        unsafe { libc::mmap(start as _, len, libc::PROT_READ, flags, -1, 0) != libc::MAP_FAILED }
    }
}
