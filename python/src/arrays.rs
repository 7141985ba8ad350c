//! Reading Python's arrays in place, through the buffer protocol.

use bytemuck::Pod;
use pyo3::{exceptions::*, ffi, prelude::*};
use quickmarch::{Endian, Layout, Mesh, SampleType, Volume, interrupt, memory};

use crate::errors::to_python;

/// A view of a Python object's memory, which is not moved or freed while the view lives.
pub struct Array(Box<ffi::Py_buffer>);

// SAFETY: the description is never changed, and the memory is written only through `&mut self`.
unsafe impl Send for Array {}
// SAFETY: as above.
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

/// The sample type of a NumPy kind, such as `u` or `f`, whose items have `size` bytes. `B` stands for
/// bfloat16, which NumPy lacks.
pub fn sample_type(kind: char, size: usize) -> PyResult<SampleType> {
    let name = match kind {
        'b' => "bool".into(),
        'B' => format!("bf{}", 8 * size),
        _ => format!("{kind}{}", 8 * size),
    };
    name.parse()
        .map_err(|_| PyTypeError::new_err(format!("samples of type {kind}{size} cannot be meshed")))
}

/// The bytes that a strided array covers.
struct Extent {
    /// Those before its first sample, which negative strides reach.
    before: usize,
    len: usize,
}

impl Extent {
    fn of(sample_type: SampleType, dims: [usize; 3], strides: [isize; 3]) -> Self {
        let reach =
            [0, 1, 2].map(|n| strides[n].saturating_mul(dims[n].saturating_sub(1) as isize));
        let sum = |part: fn(isize) -> isize| {
            reach.iter().fold(0usize, |sum, &it| sum.saturating_add(part(it).unsigned_abs()))
        };
        let len = sum(|reach| reach).saturating_add(sample_type.size());
        Self { before: sum(|reach| reach.min(0)), len: if dims.contains(&0) { 0 } else { len } }
    }
}

impl Array {
    /// The shape, and the strides in bytes.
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
            _ if format.ends_with(b"H:bfloat16:}") => 'B',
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
        let sample_type = sample_type(kind, self.0.itemsize as usize)?;
        let dims = [x, y, z].map(|side| side as usize);
        let layout = Layout::new(sample_type, dims).strides([a, b, c]);
        let Extent { before, len } = Extent::of(sample_type, dims, [a, b, c]);
        let bytes = match len {
            0 => &[],
            // SAFETY: the exporter's memory reaches from its lowest item to its highest. As with any
            // extension that releases the GIL, the caller must keep other threads from writing to it.
            _ => unsafe { std::slice::from_raw_parts(self.0.buf.cast::<u8>().sub(before), len) },
        };
        Volume::from_bytes(bytes, layout.offset(before).endian(endian)).map_err(to_python)
    }

    /// A copy of [`items`](Self::items).
    pub fn to_vec<T: Pod>(&self) -> quickmarch::Result<Vec<T>> {
        let items = self.items()?;
        let mut copy = memory::reserve(items.len(), "a copy of an array")?;
        interrupt::chunks(items).for_each(|chunk| copy.extend_from_slice(chunk));
        Ok(copy)
    }

    /// The items of a contiguous array. The Python code has given it the type that `T` stands for.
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

impl Array {
    /// The same as [`items`](Self::items), to be written.
    ///
    /// # Safety
    /// Nothing else refers to the memory while the result lives.
    pub unsafe fn items_mut<T: Pod>(&mut self) -> quickmarch::Result<&mut [T]> {
        if self.0.readonly != 0 {
            return Err(quickmarch::Error::Invalid("an array for the result is read-only".into()));
        }
        Ok(match self.items::<T>()?.len() {
            0 => &mut [],
            // SAFETY: `items` has checked them, the exporter allows writing, and the caller vouches
            // for the rest.
            len => unsafe { std::slice::from_raw_parts_mut(self.0.buf.cast(), len) },
        })
    }
}

/// The arrays of a Python `Mesh`.
pub struct MeshArrays {
    pub vertices: Array,
    pub faces: Array,
    pub normals: Option<Array>,
}

impl<'py> FromPyObject<'_, 'py> for MeshArrays {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (vertices, faces, normals) = object.extract()?;
        Ok(Self { vertices, faces, normals })
    }
}

impl MeshArrays {
    /// Copies the arrays and then checks the indices, since Python may change its own at any time.
    pub fn to_mesh(&self) -> quickmarch::Result<Mesh> {
        let mesh = Mesh::new(self.vertices.to_vec()?, self.faces.to_vec()?)?;
        match &self.normals {
            Some(normals) => mesh.with_normals(normals.to_vec()?),
            None => Ok(mesh),
        }
    }
}
