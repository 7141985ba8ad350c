//! Arrays that are on an NVIDIA GPU, and meshes that stay there.

use pyo3::{exceptions::PyValueError, prelude::*};
use quickmarch::{
    Backend, Endian, Layout, Transform,
    cuda::{self, DeviceVolume, Gpu},
};

use crate::{
    arrays::{Array, Blocks, blocks, layout, sample_type},
    errors::to_python,
    extract::{Iso, Options},
    threads::run_here,
};

/// The address, the kind and the bytes of a sample, the shape, the strides and the stream.
#[derive(FromPyObject)]
pub struct DeviceArray(u64, char, usize, [usize; 3], [isize; 3], usize);

impl DeviceArray {
    fn layout(&self) -> PyResult<Layout> {
        Ok(layout(sample_type(self.1, self.2)?, self.3, self.4).0.endian(Endian::Little))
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
    /// It keeps the stream alive, which the mesh's memory belongs to. So it is dropped last.
    _source: Py<PyAny>,
}

#[pymethods]
impl DeviceMesh {
    /// The address and the length of the vertices, the faces and the normals.
    fn arrays(&self) -> [Option<(u64, usize)>; 3] {
        let (mesh, size) = (&self.mesh, self.mesh.size());
        [
            Some((mesh.vertices(), size.vertices)),
            Some((mesh.triangles(), size.triangles)),
            mesh.normals().map(|at| (at, size.vertices)),
        ]
    }

    fn download(&self, py: Python<'_>) -> PyResult<Blocks> {
        run_here(py, || self.mesh.download()).map(blocks)
    }
}

/// It runs on the caller's thread, whose own stream the array may name. The mesh is complete when
/// it returns, so the array may then change.
#[pyfunction]
pub fn extract_on_device(
    source: Bound<'_, PyAny>,
    array: DeviceArray,
    rows: [[f64; 4]; 3],
    iso: Iso,
    options: Options,
    mask: Option<Mask>,
) -> PyResult<DeviceMesh> {
    let (py, DeviceArray(address, .., stream), layout) = (source.py(), &array, array.layout()?);
    let gpu = run_here(py, || {
        // SAFETY: `source` has given the stream as its own, and is kept with the mesh.
        unsafe { Gpu::on_stream(Gpu::ordinal_at(*address)?, *stream) }
    })?;
    let on_gpu = |address, layout| {
        // SAFETY: the caller holds the arrays until this returns, and what fills them is in the stream.
        unsafe { DeviceVolume::from_raw(&gpu, address, layout) }.map_err(to_python)
    };
    let volume =
        on_gpu(*address, layout)?.with_transform(Transform::from_rows(rows).map_err(to_python)?);
    // The array has chosen the back end, so a method that it lacks is a wrong argument.
    let mut on_cuda = options.job()?;
    on_cuda.backend = Backend::Cuda;
    on_cuda.check().map_err(|refusal| PyValueError::new_err(refusal.to_string()))?;
    let extractor = options.extractor(iso.0)?;
    let extractor = match &mask {
        Some(Mask::Device(mask)) if mask.5 != *stream => {
            return Err(PyValueError::new_err("the mask must be on the array's stream"));
        }
        Some(Mask::Device(mask)) => extractor.device_mask(on_gpu(mask.0, mask.layout()?)?),
        Some(Mask::Host(mask)) => extractor.mask(mask.volume()?),
        None => extractor,
    };
    let mesh = run_here(py, || {
        let mesh = extractor.extract_on_device(&volume);
        gpu.synchronize().and(mesh)
    })?;
    Ok(DeviceMesh { mesh, _source: source.unbind() })
}
