//! Handing the library's arrays to Python without copying them.

use std::{ffi::c_int, ops::DerefMut};

use bytemuck::Pod;
use pyo3::{ffi, prelude::*};
use quickmarch::{Error, Mesh, Result, Volume};

use crate::allocator::is_in_reserve;

/// Bytes that Rust has allocated, as a Python buffer for `numpy.frombuffer`.
#[pyclass(frozen, module = "quickmarch._native")]
pub struct Block {
    address: usize,
    len: usize,
    is_writable: bool,
    /// It keeps the bytes in place, and is never used again except to be dropped.
    _owner: Box<dyn Send + Sync>,
}

impl Block {
    /// Takes sole ownership of the items, so Python may write to them.
    fn writable<T: Pod>(mut owner: Box<dyn DerefMut<Target = [T]> + Send + Sync>) -> Result<Self> {
        let items: &mut [T] = &mut owner;
        let len = size_of_val(items);
        let address = items.as_mut_ptr().expose_provenance();
        Self { address, len, is_writable: true, _owner: owner }.checked()
    }

    pub fn of_vec<T: Pod + Send + Sync>(items: Vec<T>) -> Result<Self> {
        Self::writable(Box::new(items))
    }

    /// The samples are shared and may be a mapped file, so Python may only read them.
    pub fn of_volume(volume: &Volume<'static>) -> Result<Self> {
        let owner = Box::new(volume.clone());
        let bytes = owner.raw_parts().bytes;
        let address = bytes.as_ptr().expose_provenance();
        Self { address, len: bytes.len(), is_writable: false, _owner: owner }.checked()
    }

    /// Python may keep a block for ever, so one that lies in the allocator's reserve is refused.
    fn checked(self) -> Result<Self> {
        match is_in_reserve(std::ptr::without_provenance(self.address)) {
            true => Err(Error::Cancelled),
            false => Ok(self),
        }
    }
}

#[pymethods]
impl Block {
    unsafe fn __getbuffer__(
        this: Bound<'_, Self>,
        view: *mut ffi::Py_buffer,
        flags: c_int,
    ) -> PyResult<()> {
        let Self { address, len, is_writable, .. } = *this.get();
        let start = std::ptr::with_exposed_provenance_mut(address);
        let is_read_only = c_int::from(!is_writable);
        // SAFETY: Python gives a valid view, which takes a reference to this block. The address came
        // from a mutable slice if the block is writable, and Rust makes no other reference to it.
        match unsafe {
            ffi::PyBuffer_FillInfo(view, this.as_ptr(), start, len as isize, is_read_only, flags)
        } {
            0 => Ok(()),
            _ => Err(PyErr::fetch(this.py())),
        }
    }
}

/// A mesh's vertices, faces and normals.
pub type Blocks = (Block, Block, Option<Block>);

pub fn blocks(mesh: Mesh) -> Result<Blocks> {
    let arrays = mesh.into_arrays();
    let normals = arrays.normals.map(Block::writable).transpose()?;
    Ok((Block::writable(arrays.vertices)?, Block::writable(arrays.triangles)?, normals))
}
