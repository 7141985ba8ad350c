//! A context for each test, and a frame for short kernels.

use cuda::api::*;
use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_void};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::ptr::{null, null_mut};

/// Makes a driver call, and gives its code.
macro_rules! call {
    ($name:ident($($argument:expr),*)) => {{
        // SAFETY: the tests pass pointers that are null or valid, however wrong their handles are.
        unsafe { cuda::api::$name($($argument),*) }
    }};
}
pub(crate) use call;

/// Makes a driver call that must succeed.
macro_rules! ok {
    ($($call:tt)*) => { assert_eq!($crate::harness::call!($($call)*), 0, "{}", stringify!($($call)*)) };
}
pub(crate) use ok;

fn text_from(source: unsafe extern "C" fn(*mut c_char, usize) -> usize) -> String {
    let mut bytes = [0u8; 4096];
    // SAFETY: the buffer has the room stated.
    unsafe { source(bytes.as_mut_ptr().cast(), bytes.len()) };
    CStr::from_bytes_until_nul(&bytes).unwrap().to_str().unwrap().into()
}

/// A call's code as a result, with the violation that it claims. A refusal has none.
pub fn outcome(code: u32) -> Result<(), String> {
    let violation = text_from(cuSimTakeViolation);
    assert!(code != 0 || violation.is_empty(), "{violation}");
    if code == 0 { Ok(()) } else { Err(violation) }
}

#[track_caller]
pub fn assert_fails<T>(result: Result<T, String>, start: &str) {
    let violation = result.err().unwrap_or_else(|| panic!("`{start}` was not found"));
    assert!(violation.starts_with(start), "expected `{start}`, not `{violation}`");
}

pub fn set(name: &str, value: impl ToString) {
    let name = CString::new(name).unwrap();
    let value = CString::new(value.to_string()).unwrap();
    ok!(cuSimSet(name.as_ptr(), value.as_ptr()));
}

pub fn report() -> String {
    text_from(cuSimReport)
}

/// The first number of this name in the report, after `section`.
pub fn counter(section: &str, name: &str) -> u64 {
    let report = report();
    let rest = report.split_once(section).unwrap().1.split_once(&format!("\"{name}\":")).unwrap().1;
    rest[..rest.find([',', '}']).unwrap()].parse().unwrap()
}

pub const HEADER: &str = ".version 8.0\n.target sm_61\n.address_size 64\n";

/// A kernel that stores `r` for each thread, after `body`. In that, `t` is the thread, `lane` its
/// lane, `own` the address of its word of `words`, and `out` and `fresh` are global addresses. The
/// 256 bytes at `fresh` are unwritten. The body starts on line 13.
pub fn kernel(body: &str) -> String {
    format!(
        "{HEADER}.visible .entry test(.param .u64 first, .param .u64 second) {{
        .reg .b32 t, lane, own, r, x, y, z; .reg .b64 out, fresh, a, b; .reg .b16 h, k;
        .reg .pred p, q; .shared .align 16 .b8 words[256];
        ld.param.u64 out, [first]; ld.param.u64 fresh, [second];
        mov.u32 t, %tid.x; mov.u32 lane, %laneid;
        mov.u32 own, words; mad.lo.u32 own, t, 4, own;
        mov.u32 r, 0;
        // Neither the brace in this comment, }}, nor that in the next ends the kernel.
        /* }} */
        {body}
        END: mad.wide.u32 a, t, 4, out; st.global.u32 [a], r; ret; }}"
    )
}

/// A context that is current, and frees its memory.
pub struct Device {
    context: usize,
    buffers: RefCell<Vec<u64>>,
}

impl Device {
    pub fn new() -> Self {
        let mut context = 0;
        ok!(cuInit(0));
        ok!(cuCtxCreate_v2((&mut context).into(), 0, 0));
        Self { context, buffers: RefCell::default() }
    }

    pub fn allocate(&self, size: usize) -> u64 {
        let mut address = 0;
        ok!(cuMemAlloc_v2((&mut address).into(), size));
        self.buffers.borrow_mut().push(address);
        address
    }

    pub fn upload<T: Copy>(&self, values: &[T]) -> u64 {
        let address = self.allocate(size_of_val(values));
        ok!(cuMemcpyHtoD_v2(address, values.as_ptr().cast(), size_of_val(values)));
        address
    }

    /// `T` is a number.
    pub fn download<T: Copy + Default>(
        &self,
        address: u64,
        count: usize,
    ) -> Result<Vec<T>, String> {
        let mut values = vec![T::default(); count];
        outcome(call!(cuMemcpyDtoH_v2(
            values.as_mut_ptr().cast(),
            address,
            count * size_of::<T>()
        )))?;
        Ok(values)
    }

    pub fn load(&self, ptx: &str) -> Result<Module, String> {
        let ptx = CString::new(ptx).unwrap();
        let mut module = 0;
        outcome(call!(cuModuleLoadData((&mut module).into(), ptx.as_ptr().cast())))?;
        Ok(Module(module))
    }

    /// Runs a `kernel`, and gives the `r` of each thread.
    pub fn run_grid(&self, body: &str, blocks: u32, threads: u32) -> Result<Vec<u32>, String> {
        let buffers = [self.upload(&[0u32; 1024]), self.allocate(256)];
        self.load(&kernel(body)).unwrap().launch(
            "test",
            [blocks, 1, 1],
            [threads, 1, 1],
            0,
            buffers,
        )?;
        self.download(buffers[0], threads as usize)
    }

    pub fn run(&self, body: &str, threads: u32) -> Result<Vec<u32>, String> {
        self.run_grid(body, 1, threads)
    }
}

impl Drop for Device {
    fn drop(&mut self) {
        call!(cuCtxSynchronize());
        self.buffers.take().into_iter().for_each(|address| _ = call!(cuMemFree_v2(address)));
        call!(cuCtxDestroy_v2(self.context));
    }
}

pub struct Module(pub usize);

impl Module {
    pub fn function(&self, name: &str) -> usize {
        let name = CString::new(name).unwrap();
        let mut function = 0;
        ok!(cuModuleGetFunction((&mut function).into(), self.0, name.as_ptr()));
        function
    }

    /// Launches a kernel of two pointers on the default stream.
    pub fn launch(
        &self,
        name: &str,
        grid: [u32; 3],
        block: [u32; 3],
        shared: u32,
        mut buffers: [u64; 2],
    ) -> Result<(), String> {
        let mut pointers = buffers.each_mut().map(|it| std::ptr::from_mut(it).cast::<c_void>());
        let function = self.function(name);
        let [x, y, z] = grid;
        let [i, j, k] = block;
        outcome(call!(cuLaunchKernel(
            function,
            x,
            y,
            z,
            i,
            j,
            k,
            shared,
            0,
            pointers.as_mut_ptr(),
            null_mut()
        )))
    }
}

pub fn unset(name: &CStr) {
    ok!(cuSimSet(name.as_ptr(), null()));
}

pub fn toolkit() -> PathBuf {
    std::env::var_os("CUDA_TOOLKIT").expect("CUDA_TOOLKIT names NVIDIA's toolkit").into()
}

pub fn in_package(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn scratch(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(name)
}

#[track_caller]
pub fn output_of(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}
