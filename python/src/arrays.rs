//! Python's arrays as the library's, and back, without copying them.

use std::{any::Any, ffi::c_int};

use bytemuck::Pod;
use pyo3::{exceptions::*, ffi, prelude::*};
use quickmarch::{Endian, Layout, Mesh, SampleType, Volume};

use crate::errors::to_python;

/// The memory of a Python object, which cannot move or go while this lives.
pub struct Array(Box<ffi::Py_buffer>);

// SAFETY: the description is never changed, and the memory is only read.
unsafe impl Send for Array {}
// SAFETY: likewise.
unsafe impl Sync for Array {}

impl<'py> FromPyObject<'_, 'py> for Array {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        // In a box, because an exporter may point into the description itself.
        let mut buffer = Box::new(ffi::Py_buffer::new());
        // SAFETY: both pointers are valid, and this thread is attached.
        match unsafe {
            ffi::PyObject_GetBuffer(object.as_ptr(), &mut *buffer, ffi::PyBUF_RECORDS_RO)
        } {
            0 => Ok(Self(buffer)),
            _ => Err(PyErr::fetch(object.py())),
        }
    }
}

impl Drop for Array {
    fn drop(&mut self) {
        // SAFETY: it was filled by `PyObject_GetBuffer`, and is released once.
        Python::attach(|_| unsafe { ffi::PyBuffer_Release(&mut *self.0) });
    }
}

/// From the array interface's kind, such as `u` or `f`, and the bytes of an item.
pub fn sample_type(kind: char, size: usize) -> PyResult<SampleType> {
    let name = if kind == 'b' { "bool".into() } else { format!("{kind}{}", 8 * size) };
    name.parse()
        .map_err(|_| PyTypeError::new_err(format!("samples of type {kind}{size} cannot be meshed")))
}

/// The layout whose first byte is the lowest that a sample has, and how many bytes it spans.
pub fn layout(
    sample_type: SampleType,
    dims: [usize; 3],
    strides: [isize; 3],
) -> (Layout, usize, usize) {
    let reach = [0, 1, 2].map(|n| strides[n].saturating_mul(dims[n].saturating_sub(1) as isize));
    let sum = |part: fn(isize) -> isize| {
        reach.iter().fold(0usize, |sum, &it| sum.saturating_add(part(it).unsigned_abs()))
    };
    let before = sum(|reach| reach.min(0));
    let len =
        if dims.contains(&0) { 0 } else { sum(|reach| reach).saturating_add(sample_type.size()) };
    (Layout::new(sample_type, dims).strides(strides), before, len)
}

impl Array {
    fn axes(&self) -> (&[isize], &[isize]) {
        let Ok(rank @ 1..) = usize::try_from(self.0.ndim) else { return (&[], &[]) };
        // SAFETY: strides were asked for, so both arrays have an entry for each axis.
        unsafe {
            (
                std::slice::from_raw_parts(self.0.shape, rank),
                std::slice::from_raw_parts(self.0.strides, rank),
            )
        }
    }

    pub fn len(&self) -> usize {
        (self.0.len / self.0.itemsize.max(1)) as usize
    }

    pub fn volume(&self) -> PyResult<Volume<'_>> {
        let (&[x, y, z], &[a, b, c]) = self.axes() else {
            return Err(PyValueError::new_err(format!(
                "the array must have 3 axes, not {}",
                self.0.ndim
            )));
        };
        // SAFETY: the format was asked for, and is a C string.
        let format = unsafe { std::ffi::CStr::from_ptr(self.0.format) }.to_bytes();
        let kind = match format.last() {
            Some(b'?') => 'b',
            Some(b'e' | b'f' | b'd') if !format.contains(&b'Z') => 'f',
            Some(b'b' | b'h' | b'i' | b'l' | b'q' | b'n') => 'i',
            Some(b'B' | b'H' | b'I' | b'L' | b'Q' | b'N') => 'u',
            _ => 'V',
        };
        let endian = match format.first() {
            Some(b'<') => Endian::Little,
            Some(b'>' | b'!') => Endian::Big,
            _ => Endian::NATIVE,
        };
        let (layout, before, len) = layout(
            sample_type(kind, self.0.itemsize as usize)?,
            [x, y, z].map(|side| side as usize),
            [a, b, c],
        );
        let bytes = match len {
            0 => &[],
            // SAFETY: the exporter's memory reaches from its lowest item to its highest. As for any
            // extension, it is the caller's part that no other thread writes to it meanwhile.
            _ => unsafe { std::slice::from_raw_parts(self.0.buf.cast::<u8>().sub(before), len) },
        };
        Volume::from_bytes(bytes, layout.offset(before).endian(endian)).map_err(to_python)
    }

    /// The package has made it contiguous, and of the right type.
    pub fn items<T: Pod>(&self) -> quickmarch::Result<&[T]> {
        let (shape, strides) = self.axes();
        let mut axes = shape.iter().zip(strides).rev();
        let is_packed = axes.try_fold(self.0.itemsize, |len, (&side, &stride)| {
            (side == 1 || stride == len).then_some(len * side)
        });
        let bytes: Option<&[u8]> = match self.0.len {
            0 => return Ok(&[]),
            // SAFETY: its items lie side by side, and are so many bytes.
            len => is_packed
                .map(|_| unsafe { std::slice::from_raw_parts(self.0.buf.cast(), len as usize) }),
        };
        let items = bytes.and_then(|bytes| bytemuck::try_cast_slice(bytes).ok());
        items.ok_or_else(|| {
            quickmarch::Error::Invalid("an array is not contiguous and aligned".into())
        })
    }
}

/// Vertices, faces and normals.
#[derive(FromPyObject)]
pub struct MeshArrays(pub Array, pub Array, pub Option<Array>);

impl MeshArrays {
    /// A copy, whose indices are checked: Python may change its own at any time.
    pub fn to_mesh(&self) -> quickmarch::Result<Mesh> {
        let mesh = Mesh::new(self.0.items()?.to_vec(), self.1.items()?.to_vec())?;
        match &self.2 {
            Some(normals) => mesh.with_normals(normals.items()?.to_vec()),
            None => Ok(mesh),
        }
    }
}

/// Bytes that Rust has made, for `numpy.frombuffer`.
#[pyclass(frozen, module = "quickmarch._native")]
pub struct Block {
    address: usize,
    len: usize,
    is_writable: bool,
    _owner: Box<dyn Any + Send + Sync>,
}

impl Block {
    /// # Safety
    /// The items stay in place for as long as `owner` lives, and Rust never reads them again.
    unsafe fn new<T: Pod>(
        items: &[T],
        is_writable: bool,
        owner: Box<dyn Any + Send + Sync>,
    ) -> Self {
        Self {
            address: items.as_ptr().expose_provenance(),
            len: size_of_val(items),
            is_writable,
            _owner: owner,
        }
    }

    pub fn of_vec<T: Pod + Send + Sync>(mut items: Vec<T>) -> Self {
        let (address, len) = (items.as_mut_ptr().expose_provenance(), size_of_val(&items[..]));
        Self { address, len, is_writable: true, _owner: Box::new(items) }
    }

    /// They may be a mapped file, so they cannot be written.
    pub fn of_volume(volume: &Volume<'static>) -> Self {
        // SAFETY: a clone shares the samples, and is only kept.
        unsafe { Self::new(volume.raw_parts().bytes, false, Box::new(volume.clone())) }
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
        let (start, is_fixed) =
            (std::ptr::with_exposed_provenance_mut(address), (!is_writable).into());
        // SAFETY: Python gives a valid view, which takes a reference to the bytes' owner.
        match unsafe {
            ffi::PyBuffer_FillInfo(view, this.as_ptr(), start, len as isize, is_fixed, flags)
        } {
            0 => Ok(()),
            _ => Err(PyErr::fetch(this.py())),
        }
    }
}

pub type Blocks = (Block, Block, Option<Block>);

pub fn blocks(mesh: Mesh) -> Blocks {
    let mesh = std::sync::Arc::new(mesh);
    let owner = || Box::new(mesh.clone());
    // SAFETY: a mesh's arrays are on the heap, and the mesh is only kept.
    unsafe {
        let normals = mesh.normals().map(|normals| Block::new(normals, true, owner()));
        (
            Block::new(mesh.vertices(), true, owner()),
            Block::new(mesh.triangles(), true, owner()),
            normals,
        )
    }
}
