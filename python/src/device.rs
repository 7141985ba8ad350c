//! Arrays that are on an NVIDIA GPU, and meshes that stay there.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pyo3::{exceptions::PyValueError, prelude::*};
use quickmarch::{
    Backend, Endian, Job, Layout, Level, Transform,
    cuda::{self, DeviceBuffers, DeviceVolume, Gpu},
};

use crate::{
    arrays::{Array, sample_type},
    blocks::{Blocks, blocks},
    errors::to_python,
    gpus::kept,
    options::Given,
    threads::run_here,
};

/// An array in a GPU's memory.
pub struct DeviceArray {
    /// Of its first sample.
    address: u64,
    layout: Layout,
    /// The CUDA stream in which the work that fills it is queued.
    stream: usize,
}

impl<'py> FromPyObject<'_, 'py> for DeviceArray {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (address, kind, item_size, dims, strides, stream) = object.extract()?;
        let layout = Layout::new(sample_type(kind, item_size)?, dims);
        Ok(Self { address, layout: layout.strides(strides).endian(Endian::Little), stream })
    }
}

#[derive(FromPyObject)]
pub enum Mask {
    Device(DeviceArray),
    Host(Array),
}

/// The caller's array of three columns in a GPU's memory.
pub struct DeviceRows {
    address: u64,
    rows: usize,
    stream: usize,
}

/// The caller's arrays for a mesh.
pub struct DeviceOut {
    vertices: DeviceRows,
    faces: DeviceRows,
    normals: Option<DeviceRows>,
}

impl<'py> FromPyObject<'_, 'py> for DeviceOut {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let named = |(address, rows, stream)| DeviceRows { address, rows, stream };
        let (vertices, faces, normals): (_, _, Option<_>) = object.extract()?;
        Ok(Self { vertices: named(vertices), faces: named(faces), normals: normals.map(named) })
    }
}

impl DeviceOut {
    fn arrays(&self) -> impl Iterator<Item = &DeviceRows> {
        [&self.vertices, &self.faces].into_iter().chain(&self.normals)
    }

    /// # Safety
    /// The arrays do not overlap, and stay allocated while the result is used.
    unsafe fn buffers(&self) -> DeviceBuffers {
        let Self { vertices, faces, normals } = self;
        let rows =
            normals.as_ref().map_or(vertices.rows, |normals| normals.rows.min(vertices.rows));
        let normals = normals.as_ref().map(|normals| normals.address);
        // SAFETY: the caller's promise.
        unsafe {
            DeviceBuffers::new(vertices.address, normals, rows).triangles(faces.address, faces.rows)
        }
    }
}

#[pyclass(frozen, module = "quickmarch._native")]
pub struct DeviceMesh {
    mesh: cuda::DeviceMesh,
    #[pyo3(get)]
    ordinal: usize,
    gpu: Gpu,
    owns_memory: bool,
    /// Whether other libraries may have been given its addresses.
    is_shared: AtomicBool,
}

#[pymethods]
impl DeviceMesh {
    /// The address and the length of the vertices, the faces and the normals.
    fn arrays(&self) -> [Option<(u64, usize)>; 3] {
        self.is_shared.store(true, Relaxed);
        let mesh = &self.mesh;
        let size = mesh.size();
        [
            Some((mesh.vertices(), size.vertices)),
            Some((mesh.triangles(), size.triangles)),
            mesh.normals().map(|at| (at, size.vertices)),
        ]
    }

    fn download(&self, py: Python<'_>) -> PyResult<Blocks> {
        run_here(py, || {
            // Another library may be writing to it, in a stream that is not known here.
            if self.is_shared.load(Relaxed) {
                self.gpu.synchronize_device()?;
            }
            blocks(self.mesh.download()?)
        })
    }
}

impl Drop for DeviceMesh {
    /// The next call reuses the memory, and another library's work on it may still be queued.
    fn drop(&mut self) {
        if self.owns_memory && *self.is_shared.get_mut() {
            Python::try_attach(|py| py.detach(|| drop(self.gpu.synchronize_device())));
        }
    }
}

/// Runs on the caller's thread, because an array may name that thread's own stream. The work goes
/// into a stream of ours, and the call waits for it. So afterwards the arrays may be changed or
/// freed, and their streams destroyed.
#[pyfunction]
pub fn extract_on_device(
    py: Python<'_>,
    array: DeviceArray,
    rows: [[f64; 4]; 3],
    iso: Given<Level>,
    job: Given<Job>,
    mask: Option<Mask>,
    out: Option<DeviceOut>,
) -> PyResult<DeviceMesh> {
    let Given(mut job) = job;
    let extractor = job.extractor(iso.0);
    // The array has decided the back end, so a method that CUDA lacks is a wrong argument here, and
    // not something that the machine lacks.
    job.backend = Backend::Cuda;
    job.check().map_err(|refusal| PyValueError::new_err(refusal.to_string()))?;

    let ordinal = run_here(py, || Gpu::ordinal_at(array.address))?;
    let gpu = run_here(py, || kept(ordinal))?;
    let on_gpu = |array: &DeviceArray| {
        // SAFETY: the caller holds the arrays until this returns, and our stream waits for theirs.
        unsafe { DeviceVolume::from_raw(&gpu, array.address, array.layout) }.map_err(to_python)
    };
    let volume = on_gpu(&array)?.with_transform(Transform::from_rows(rows).map_err(to_python)?);
    let mut streams = Vec::from_iter((array.address != 0).then_some(array.stream));
    streams.extend(out.iter().flat_map(DeviceOut::arrays).map(|rows| rows.stream));
    let extractor = match &mask {
        Some(Mask::Device(mask)) => {
            streams.extend((mask.address != 0).then_some(mask.stream));
            extractor.device_mask(on_gpu(mask)?)
        }
        Some(Mask::Host(mask)) => extractor.mask(mask.volume()?),
        None => extractor,
    };
    streams.dedup();
    let extract = || {
        // SAFETY: the arrays have given these streams as their own.
        streams.iter().try_for_each(|&stream| unsafe { gpu.wait_for(stream) })?;
        let Some(out) = &out else { return extractor.extract_on_device(&volume) };
        // SAFETY: the Python code has checked the arrays, and keeps them with the mesh.
        unsafe {
            let size = extractor.extract_into_device(&volume, out.buffers())?;
            Ok(out.buffers().into_mesh(&gpu, size))
        }
    };
    let mesh = run_here(py, || {
        let mesh = extract();
        let finished = gpu.synchronize();
        mesh.and_then(|mesh| finished.map(|()| mesh))
    })?;
    Ok(DeviceMesh { mesh, ordinal, gpu, owns_memory: out.is_none(), is_shared: false.into() })
}
