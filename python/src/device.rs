//! Arrays that are on an NVIDIA GPU, and meshes that stay there.

use pyo3::{exceptions::PyValueError, prelude::*};
use quickmarch::{
    Backend, Endian, Job, Layout, Level, Transform,
    cuda::{self, DeviceVolume, Gpu},
};

use crate::{
    arrays::{Array, sample_type},
    blocks::{Blocks, blocks},
    errors::to_python,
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

#[pyclass(frozen, module = "quickmarch._native")]
pub struct DeviceMesh {
    mesh: cuda::DeviceMesh,
    /// The array that was meshed. It keeps alive the stream that the mesh's memory belongs to, so it
    /// is the last field and is dropped last.
    _source: Py<PyAny>,
}

#[pymethods]
impl DeviceMesh {
    /// The address and the length of the vertices, the faces and the normals.
    fn arrays(&self) -> [Option<(u64, usize)>; 3] {
        let mesh = &self.mesh;
        let size = mesh.size();
        [
            Some((mesh.vertices(), size.vertices)),
            Some((mesh.triangles(), size.triangles)),
            mesh.normals().map(|at| (at, size.vertices)),
        ]
    }

    fn download(&self, py: Python<'_>) -> PyResult<Blocks> {
        run_here(py, || blocks(self.mesh.download()?))
    }
}

/// Runs on the caller's thread, because the array may name that thread's own stream. It waits for the
/// GPU, so the array may be changed as soon as it returns.
#[pyfunction]
pub fn extract_on_device(
    source: Bound<'_, PyAny>,
    array: DeviceArray,
    rows: [[f64; 4]; 3],
    iso: Given<Level>,
    job: Given<Job>,
    mask: Option<Mask>,
) -> PyResult<DeviceMesh> {
    let py = source.py();
    let Given(mut job) = job;
    let extractor = job.extractor(iso.0);
    // The array has decided the back end, so a method that CUDA lacks is a wrong argument here, and
    // not something that the machine lacks.
    job.backend = Backend::Cuda;
    job.check().map_err(|refusal| PyValueError::new_err(refusal.to_string()))?;

    let gpu = run_here(py, || {
        // SAFETY: `source` has given the stream as its own, and is kept with the mesh.
        unsafe { Gpu::on_stream(Gpu::ordinal_at(array.address)?, array.stream) }
    })?;
    let on_gpu = |array: &DeviceArray| {
        // SAFETY: the caller holds the arrays until this returns, and what fills them is in the stream.
        unsafe { DeviceVolume::from_raw(&gpu, array.address, array.layout) }.map_err(to_python)
    };
    let volume = on_gpu(&array)?.with_transform(Transform::from_rows(rows).map_err(to_python)?);
    let extractor = match &mask {
        Some(Mask::Device(mask)) if mask.stream != array.stream => {
            return Err(PyValueError::new_err("the mask must be on the array's stream"));
        }
        Some(Mask::Device(mask)) => extractor.device_mask(on_gpu(mask)?),
        Some(Mask::Host(mask)) => extractor.mask(mask.volume()?),
        None => extractor,
    };
    let mesh = run_here(py, || {
        let mesh = extractor.extract_on_device(&volume);
        gpu.synchronize().and(mesh)
    })?;
    Ok(DeviceMesh { mesh, _source: source.unbind() })
}
