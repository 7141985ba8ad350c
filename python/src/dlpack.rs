//! Giving an array on a GPU to another library, in a DLPack capsule.

use std::ffi::{CStr, c_void};

use pyo3::{ffi, prelude::*};

const CUDA: i32 = 2;
const UNSIGNED: u8 = 1;
const FLOAT: u8 = 2;

/// `DLTensor`.
#[repr(C)]
struct Tensor {
    data: u64,
    device: [i32; 2],
    axes: i32,
    code: u8,
    bits: u8,
    lanes: u16,
    shape: *const i64,
    strides: *const i64,
    byte_offset: u64,
}

/// What a tensor points to, and the object that keeps its memory.
struct Context {
    shape: [i64; 2],
    strides: [i64; 2],
    _owner: Py<PyAny>,
}

/// `DLManagedTensor`.
#[repr(C)]
struct Unversioned {
    tensor: Tensor,
    context: Box<Context>,
    deleter: unsafe extern "C" fn(*mut Self),
}

/// `DLManagedTensorVersioned`.
#[repr(C)]
struct Versioned {
    version: [u32; 2],
    context: Box<Context>,
    deleter: unsafe extern "C" fn(*mut Self),
    flags: u64,
    tensor: Tensor,
}

trait Managed {
    /// That of its capsule, until a consumer takes it and renames that.
    const NAME: &CStr;
}

impl Managed for Unversioned {
    const NAME: &CStr = c"dltensor";
}

impl Managed for Versioned {
    const NAME: &CStr = c"dltensor_versioned";
}

/// A capsule for `rows` × 3 numbers of 32 bits.
#[pyfunction]
pub fn dlpack_capsule<'py>(
    owner: Bound<'py, PyAny>,
    address: u64,
    ordinal: i32,
    rows: i64,
    kind: char,
    is_versioned: bool,
) -> PyResult<Bound<'py, PyAny>> {
    let py = owner.py();
    let context = Box::new(Context { shape: [rows, 3], strides: [3, 1], _owner: owner.unbind() });
    let tensor = Tensor {
        data: address,
        device: [CUDA, ordinal],
        axes: 2,
        code: if kind == 'f' { FLOAT } else { UNSIGNED },
        bits: 32,
        lanes: 1,
        shape: context.shape.as_ptr(),
        strides: context.strides.as_ptr(),
        byte_offset: 0,
    };
    match is_versioned {
        true => {
            capsule(py, Versioned { version: [1, 0], context, deleter: delete, flags: 0, tensor })
        }
        false => capsule(py, Unversioned { tensor, context, deleter: delete }),
    }
}

fn capsule<T: Managed>(py: Python<'_>, managed: T) -> PyResult<Bound<'_, PyAny>> {
    let pointer = Box::into_raw(Box::new(managed));
    // SAFETY: the name is static. The capsule owns the pointer if it is made, and otherwise we do.
    unsafe {
        let capsule =
            ffi::PyCapsule_New(pointer.cast(), T::NAME.as_ptr(), Some(delete_unless_taken::<T>));
        Bound::from_owned_ptr_or_err(py, capsule).inspect_err(|_| delete(pointer))
    }
}

/// A consumer may call it on any thread.
///
/// # Safety
/// It is from [`capsule`], and is not used again.
unsafe extern "C" fn delete<T>(managed: *mut T) {
    // SAFETY: the caller's promise. Once the interpreter has ended, it is left alone.
    Python::try_attach(|_| drop(unsafe { Box::from_raw(managed) }));
}

/// # Safety
/// It is a capsule from [`capsule`].
unsafe extern "C" fn delete_unless_taken<T: Managed>(capsule: *mut ffi::PyObject) {
    // SAFETY: under its first name, the capsule still owns its pointer.
    unsafe {
        if ffi::PyCapsule_IsValid(capsule, T::NAME.as_ptr()) != 0 {
            let pointer: *mut c_void = ffi::PyCapsule_GetPointer(capsule, T::NAME.as_ptr());
            delete(pointer.cast::<T>());
        }
    }
}
