//! The driver as another library would call it, and the simulator's own calls.

use std::ffi::{CStr, CString, c_char};

pub use cudarc::driver::sys;
use serde_json::Value;

/// Makes a driver call that must succeed.
macro_rules! cu {
    ($name:ident($($argument:expr),*)) => {
        // SAFETY: each use passes live handles, and pointers to as much as the call needs.
        unsafe { $crate::nvidia::sys::$name($($argument),*) }.result().expect(stringify!($name))
    };
}
pub(crate) use cu;

/// The primary context of device 0, current until this is dropped, and memory in it.
pub struct Library(Vec<u64>);

impl Library {
    pub fn enter() -> Self {
        let mut context = std::ptr::null_mut();
        cu!(cuInit(0));
        cu!(cuDevicePrimaryCtxRetain(&mut context, 0));
        cu!(cuCtxPushCurrent_v2(context));
        Self(Vec::new())
    }

    pub fn zeroed(&mut self, bytes: usize) -> u64 {
        let mut address = 0;
        cu!(cuMemAlloc_v2(&mut address, bytes));
        cu!(cuMemsetD8_v2(address, 0, bytes));
        cu!(cuStreamSynchronize(std::ptr::null_mut()));
        self.0.push(address);
        address
    }

    pub fn write(&self, address: u64, bytes: &[u8]) {
        cu!(cuMemcpyHtoD_v2(address, bytes.as_ptr().cast(), bytes.len()));
        cu!(cuStreamSynchronize(std::ptr::null_mut()));
    }

    pub fn upload(&mut self, bytes: &[u8]) -> u64 {
        let address = self.zeroed(bytes.len());
        self.write(address, bytes);
        address
    }

    pub fn read<T: bytemuck::Pod>(&self, address: u64, items: usize) -> Vec<[T; 3]> {
        let mut items = vec![[T::zeroed(); 3]; items];
        cu!(cuMemcpyDtoH_v2(items.as_mut_ptr().cast(), address, size_of_val(&items[..])));
        items
    }
}

impl Drop for Library {
    fn drop(&mut self) {
        for &address in &self.0 {
            cu!(cuMemFree_v2(address));
        }
        cu!(cuCtxPopCurrent_v2(&mut std::ptr::null_mut()));
    }
}

/// # Safety
/// `F` is the type of that function.
pub unsafe fn find<F: Copy>(name: &str) -> F {
    // SAFETY: the caller's promise, and the library is never closed.
    *unsafe { sys::culib().get(name.as_bytes()) }.expect("this needs scripts/with-cuda-sim")
}

/// Changes a setting of the simulator for this thread.
pub fn set(name: &CStr, value: impl ToString) {
    type Set = unsafe extern "C" fn(*const c_char, *const c_char) -> i32;
    let value = CString::new(value.to_string()).unwrap();
    // SAFETY: that is its signature.
    assert_eq!(unsafe { find::<Set>("cuSimSet")(name.as_ptr(), value.as_ptr()) }, 0);
}

fn text(name: &str) -> String {
    type Text = unsafe extern "C" fn(*mut u8, usize) -> usize;
    let mut bytes = vec![0; 1 << 16];
    // SAFETY: that is its signature, and there is that much room.
    let length = unsafe { find::<Text>(name)(bytes.as_mut_ptr(), bytes.len()) };
    String::from_utf8_lossy(&bytes[..length]).into()
}

/// The oldest mistake that the simulator has seen on this thread, or nothing.
pub fn violation() -> String {
    text("cuSimTakeViolation")
}

/// The result of `work`, and what the simulator counted meanwhile. It must see no mistake.
pub fn counted<T>(work: impl FnOnce() -> T) -> (T, Value) {
    // SAFETY: that is its signature.
    unsafe { find::<unsafe extern "C" fn()>("cuSimReset")() };
    let outcome = work();
    assert_eq!(violation(), "");
    (outcome, serde_json::from_str(&text("cuSimReport")).unwrap())
}
