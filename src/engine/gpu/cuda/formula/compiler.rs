//! Decides when a kernel is compiled for a formula, and does that on a thread of its own.
//!
//! Compiling starts once interpreting has cost as much as it would, so at most half the time is
//! lost to the wrong choice. Each kernel has its own account: the long gradient is only in those
//! that write vertices, which seldom pay.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    thread::{self, JoinHandle},
};

use super::{
    super::{
        driver::{Current, Kernel, KernelName},
        ptx::only_kernel,
    },
    splice::splice,
};
use crate::{Backend, Formula, Result, engine::gpu::formula::check_length};

/// A pass that will take this many times as long as compiling has its kernel compiled at once.
const LONG_PASS: f64 = 8.0;

/// More accounts than this are of formulas that have been edited since.
const MOST_ACCOUNTS: usize = 64;

/// For tests and `quickmarch doctor`; not part of the stable interface.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Compiling {
    #[default]
    WhenItPays,
    /// Before the first launch, unless the formula is too long.
    Always,
    Never,
}

/// Dropping it waits for a compile that is under way, because a process must not end while one of
/// its threads is in the driver.
#[derive(Default)]
pub(in super::super) struct Compiler(Mutex<State>);

#[derive(Default)]
struct State {
    mode: Compiling,
    /// For each kernel's key, the estimated seconds of interpreting since it was last compiled.
    accounts: HashMap<String, f64>,
    thread: Option<JoinHandle<()>>,
}

impl Compiler {
    pub fn set_mode(&self, mode: Compiling) {
        self.state().mode = mode;
    }

    /// The compiled kernel, or `None` if the next launch is to be interpreted. Interpreting takes
    /// about `next` seconds for that launch, and `left` for the rest of the pass from it on.
    pub fn kernel(
        &self,
        current: &Current,
        wanted: KernelName,
        formula: &Formula,
        [next, left]: [f64; 2],
    ) -> Result<Option<Arc<Kernel>>> {
        let mode = self.state().mode;
        if mode == Compiling::Never || check_length(formula, Backend::Cuda).is_err() {
            return Ok(None);
        }
        let wanted =
            KernelName { key: format!("{} {}", wanted.key, formula.template().key), ..wanted };
        if mode == Compiling::Always {
            return compile(current, &wanted, formula).map(Some);
        }
        if let Some(kernel) = current.loaded_kernel(&wanted) {
            return Ok(Some(kernel));
        }

        let mut state = self.state();
        let cost = compile_seconds(formula);
        let mut spent = state.accounts.remove(&wanted.key).unwrap_or(0.0);
        let is_idle = state.thread.as_ref().is_none_or(JoinHandle::is_finished);
        let key = wanted.key.clone();
        if is_idle && spent >= 0.0 && (spent >= cost || left >= LONG_PASS * cost) {
            let device = current.device();
            let formula = formula.clone();
            // If this fails, the formula stays interpreted, and gives the same mesh.
            let work = move || drop(device.enter().map(|it| compile(&it, &wanted, &formula)));
            state.thread = thread::Builder::new().name("compiler".into()).spawn(work).ok();
            // It is tried again only after much more work.
            spent = -LONG_PASS * (cost + left);
        }
        if state.accounts.len() >= MOST_ACCOUNTS {
            state.accounts.clear();
        }
        state.accounts.insert(key, spent + next);
        Ok(None)
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Compiler {
    fn drop(&mut self) {
        if let Some(thread) = self.state().thread.take().filter(|thread| !thread.is_finished()) {
            let _ = thread.join();
        }
    }
}

fn compile(current: &Current, wanted: &KernelName, formula: &Formula) -> Result<Arc<Kernel>> {
    current.kernel(wanted, &|ptx| splice(formula, &only_kernel(ptx, &wanted.name)))
}

/// About what `ptxas` takes: 5 s for 15,000 instructions, and half a minute for 40,000.
fn compile_seconds(formula: &Formula) -> f64 {
    let thousands = formula.length().instructions() as f64 / 1e3;
    0.15 + 0.15 * thousands + 0.014 * thousands * thousands
}
