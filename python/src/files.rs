//! Reading and writing files.

use std::path::PathBuf;

use pyo3::{prelude::*, types::PyDict};
use quickmarch::{
    Anatomy, Endian, Space,
    io::{self, Object, ReadOptions},
};

use crate::{
    arrays::MeshArrays,
    blocks::{Block, Blocks, blocks},
    errors::{parse, to_python},
    threads::run,
};

/// What the caller says about a file that has no header.
pub struct RawLayout {
    dims: Option<[usize; 3]>,
    sample_type: Option<String>,
    is_big_endian: Option<bool>,
    offset: Option<u64>,
}

impl<'py> FromPyObject<'_, 'py> for RawLayout {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let (dims, sample_type, is_big_endian, offset) = object.extract()?;
        Ok(Self { dims, sample_type, is_big_endian, offset })
    }
}

#[pyfunction]
pub fn read_volume<'py>(
    py: Python<'py>,
    path: PathBuf,
    series: Option<String>,
    frame: Option<usize>,
    space: &str,
    allow_outside: bool,
    raw: RawLayout,
) -> PyResult<Bound<'py, PyDict>> {
    let space: Space = parse(space)?;
    let kind = raw.sample_type.as_deref().map(parse).transpose()?;
    let mut options = ReadOptions::new().allow_outside(allow_outside);
    options = series.into_iter().fold(options, ReadOptions::series);
    options = frame.into_iter().fold(options, ReadOptions::frame);
    options = raw.dims.into_iter().fold(options, ReadOptions::dims);
    options = kind.into_iter().fold(options, ReadOptions::sample_type);
    let endian = raw.is_big_endian.map(|is_big| if is_big { Endian::Big } else { Endian::Little });
    options = endian.into_iter().fold(options, ReadOptions::endian);
    options = raw.offset.into_iter().fold(options, ReadOptions::offset);
    let file = run(py, || options.read(path))?;
    let volume = file.volume.in_space(space).map_err(to_python)?;
    let parts = volume.raw_parts();
    let found = PyDict::new(py);
    let order = if parts.endian == Endian::Big { '>' } else { '<' };
    found.set_item(
        "samples",
        (
            Block::of_volume(&volume).map_err(to_python)?,
            volume.sample_type().to_string(),
            order,
            volume.dims(),
            parts.strides,
            parts.offset,
        ),
    )?;
    found.set_item("index_to_world", volume.transform().rows())?;
    found.set_item("scale", parts.scale)?;
    found.set_item("slice_origins", volume.slice_origins())?;
    found.set_item("units", file.units.filter(|_| space != Space::Index))?;
    found.set_item(
        "anatomy",
        (volume.anatomy() != Anatomy::Unknown).then(|| volume.anatomy().to_string()),
    )?;
    found.set_item("frames", file.frames)?;
    found.set_item("warnings", file.warnings)?;
    Ok(found)
}

#[pyfunction]
pub fn read_mesh(py: Python<'_>, path: PathBuf) -> PyResult<Blocks> {
    run(py, || blocks(io::read_mesh(path)?))
}

/// The positions, the radii and the warnings.
#[pyfunction]
pub fn read_particles(
    py: Python<'_>,
    path: PathBuf,
) -> PyResult<(Block, Option<Block>, Vec<String>)> {
    run(py, || {
        let file = io::read_particles(path)?;
        let radii = file.radii.map(Block::of_vec).transpose()?;
        Ok((Block::of_vec(file.positions)?, radii, file.warnings))
    })
}

#[pyfunction]
pub fn write(
    py: Python<'_>,
    path: PathBuf,
    named: Vec<(String, MeshArrays)>,
    units: Option<&str>,
) -> PyResult<()> {
    run(py, || {
        let meshes =
            named.iter().map(|(_, arrays)| arrays.to_mesh()).collect::<Result<Vec<_>, _>>()?;
        let objects = named.iter().zip(&meshes).map(|((name, _), mesh)| Object::new(name, mesh));
        io::write_objects(path, &Vec::from_iter(objects), units)
    })
}

/// Collects a mesh piece by piece in temporary files, and then writes it to `path`.
#[pyclass(module = "quickmarch._native")]
pub struct Spool {
    spool: io::Spool,
    path: PathBuf,
}

#[pymethods]
impl Spool {
    #[new]
    fn new(path: PathBuf, has_normals: bool) -> PyResult<Self> {
        let spool = io::check_output(&path).and_then(|()| io::Spool::new(&path, has_normals));
        Ok(Self { spool: spool.map_err(to_python)?, path })
    }

    /// Adds a piece. Its faces index the vertices of all the pieces so far.
    fn append(&mut self, py: Python<'_>, arrays: MeshArrays) -> PyResult<()> {
        let MeshArrays { vertices, faces, normals } = &arrays;
        run(py, || {
            self.spool.append(
                vertices.items()?,
                normals.as_ref().map_or(Ok(&[][..]), |all| all.items())?,
                faces.items()?,
            )
        })
    }

    fn write(&self, py: Python<'_>, units: Option<&str>) -> PyResult<()> {
        run(py, || io::write_objects(&self.path, &[Object::spooled("mesh", &self.spool)], units))
    }
}
