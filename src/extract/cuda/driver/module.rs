//! PTX that the driver has compiled, and the kernels in it.

use std::{
    borrow::Cow,
    collections::HashMap,
    ffi::CString,
    mem::ManuallyDrop,
    sync::{Arc, Mutex, PoisonError},
};

use super::{
    Chosen, Current, Fault, Loader,
    context::Home,
    sys::{CUfunction, CUfunction_attribute::CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK},
};
use crate::{Error, Result, extract::cuda::ptx::Ptx};

/// How many spliced modules stay loaded on a device.
const MOST_SPLICED: usize = 32;

/// A device's loaded modules, each with its key if it was spliced. The last is the latest used.
#[derive(Default)]
pub(super) struct Modules(Vec<(Option<String>, Arc<Module>)>);

impl Modules {
    fn find(&mut self, ptx: &Ptx, key: Option<&str>) -> Option<Arc<Module>> {
        let at = self.0.iter().rposition(|(its_key, module)| {
            std::ptr::eq(module.ptx, ptx) && its_key.as_deref() == key
        })?;
        self.0[at..].rotate_left(1);
        self.0.last().map(|(_, module)| module.clone())
    }

    /// Returns the module that had to make room.
    fn add(&mut self, key: Option<&str>, module: Arc<Module>) -> Option<Arc<Module>> {
        self.0.push((key.map(String::from), module));
        let mut spliced = (0..self.0.len()).rev().filter(|&at| self.0[at].0.is_some());
        spliced.nth(MOST_SPLICED).map(|at| self.0.remove(at).1)
    }
}

impl Current {
    /// Compiles the PTX at its first use.
    pub fn module(&self, ptx: &'static Ptx) -> Result<Arc<Module>> {
        self.cached(ptx, None, &Cow::Borrowed)
    }

    /// The same for the text that `splice` makes of the PTX. `key` must determine that change.
    pub fn spliced(
        &self,
        ptx: &'static Ptx,
        key: &str,
        splice: &dyn Fn(&str) -> String,
    ) -> Result<Arc<Module>> {
        self.cached(ptx, Some(key), &|text| splice(text).into())
    }

    fn cached(&self, ptx: &'static Ptx, key: Option<&str>, edit: Edit) -> Result<Arc<Module>> {
        // The lock is held while compiling, so that two threads do not compile the same text.
        let mut modules = self.device().modules();
        modules.0.retain(|(_, module)| module.home.id == self.id());
        if let Some(module) = modules.find(ptx, key) {
            return Ok(module);
        }
        let module = Arc::new(Module::load(self, ptx, edit)?);
        let evicted = modules.add(key, module.clone());
        // Unloading waits for the device, and other threads should not.
        drop(modules);
        drop(evicted);
        Ok(module)
    }
}

type Edit<'a> = &'a dyn Fn(&'static str) -> Cow<'static, str>;

/// Machine code on a device.
pub struct Module {
    home: Home,
    ptx: &'static Ptx,
    fresh: bool,
    loaded: ManuallyDrop<<Chosen as Loader>::Module>,
    functions: Mutex<HashMap<String, Function>>,
}

impl Module {
    fn load(current: &Current, ptx: &'static Ptx, edit: Edit) -> Result<Self> {
        let load = |text| c_string(&edit(text)).map(|text| Chosen::load(current.calls(), &text));
        let (loaded, fresh) = match ptx.fresh.map(load).transpose()? {
            Some(outcome) if !outcome.as_ref().is_err_and(Fault::refuses_ptx) => (outcome, true),
            _ => (load(ptx.checked_in)?, false),
        };
        let loaded = loaded.map_err(|fault| fault.during(format_args!("load {}.ptx", ptx.name)))?;
        let loaded = ManuallyDrop::new(loaded);
        Ok(Self { home: current.home(), ptx, fresh, loaded, functions: Mutex::default() })
    }

    /// Whether it is from the build's own PTX, and not from the checked-in text.
    pub fn is_fresh(&self) -> bool {
        self.fresh
    }

    /// Finds an `extern "C"` kernel.
    pub fn kernel(self: &Arc<Self>, current: &Current, name: &str) -> Result<Kernel> {
        self.home.check(current, "a module")?;
        let mut functions = self.functions.lock().unwrap_or_else(PoisonError::into_inner);
        let function = match functions.get(name) {
            Some(function) => function.clone(),
            None => {
                let function = self.look_up(current, name)?;
                functions.insert(name.into(), function.clone());
                function
            }
        };
        Ok(Kernel { module: self.clone(), function })
    }

    fn look_up(&self, current: &Current, name: &str) -> Result<Function> {
        let (calls, symbol) = (current.calls(), c_string(name)?);
        let (mut threads, mut blocks) = (0, 0);
        // SAFETY: `kernel` has checked the context, and each query writes one integer.
        let handle = unsafe {
            Chosen::function(calls, &self.loaded, &symbol).and_then(|handle| {
                let attribute = CU_FUNC_ATTRIBUTE_MAX_THREADS_PER_BLOCK;
                calls.cuFuncGetAttribute(&mut threads, attribute, handle)?;
                calls.cuOccupancyMaxActiveBlocksPerMultiprocessor(
                    &mut blocks,
                    handle,
                    threads,
                    0,
                )?;
                Ok(handle)
            })
        }
        .map_err(|fault| fault.during(format_args!("load {name} from {}.ptx", self.ptx.name)))?;
        Ok(Function {
            name: name.into(),
            handle: handle as usize,
            block_size: threads as u32,
            resident_blocks: (blocks as u32 * current.device().multiprocessors()).max(1),
        })
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        let Some(current) = self.home.revisit() else { return };
        // SAFETY: no `Kernel` is left, and launches that were queued are waited for. The field is
        // not used again.
        unsafe {
            if current.calls().cuCtxSynchronize().is_ok() {
                Chosen::unload(current.calls(), ManuallyDrop::take(&mut self.loaded));
            }
        }
    }
}

fn c_string(text: &str) -> Result<CString> {
    CString::new(text)
        .map_err(|_| Error::Invalid("text for the CUDA driver has a zero byte".into()))
}

#[derive(Clone)]
struct Function {
    name: Arc<str>,
    handle: usize,
    block_size: u32,
    resident_blocks: u32,
}

/// A function that can be launched. It keeps its module loaded.
#[derive(Clone)]
pub struct Kernel {
    module: Arc<Module>,
    function: Function,
}

impl Kernel {
    pub fn name(&self) -> &str {
        &self.function.name
    }

    /// The threads in a block: the kernel's `__launch_bounds__`.
    pub fn block_size(&self) -> u32 {
        self.function.block_size
    }

    /// How many blocks the whole device runs at once; at least 1.
    pub fn resident_blocks(&self) -> u32 {
        self.function.resident_blocks
    }

    pub(super) fn handle(&self, current: &Current) -> Result<CUfunction> {
        self.module.home.check(current, "a kernel")?;
        Ok(self.function.handle as CUfunction)
    }
}
