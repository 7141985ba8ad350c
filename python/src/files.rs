//! Reading and writing files.

use std::path::PathBuf;

use pyo3::{prelude::*, types::PyDict};
use quickmarch::{
    Anatomy, Endian, Space,
    io::{self, Object, ReadOptions},
};

use crate::{
    arrays::{Block, Blocks, MeshArrays, blocks},
    errors::{parse, to_python},
    threads::run,
};

/// What a raw file holds: the sides, the type, whether it is big-endian, and the offset.
type Raw = (Option<[usize; 3]>, Option<String>, Option<bool>, Option<u64>);

#[pyfunction]
pub fn read_volume<'py>(
    py: Python<'py>,
    path: PathBuf,
    series: Option<String>,
    frame: Option<usize>,
    space: &str,
    allow_outside: bool,
    raw: Raw,
) -> PyResult<Bound<'py, PyDict>> {
    let space: Space = parse(space)?;
    let (dims, kind, is_big, offset) = raw;
    let kind = kind.map(|name| name.parse()).transpose().map_err(to_python)?;
    let mut options = ReadOptions::new().allow_outside(allow_outside);
    options = series.into_iter().fold(options, ReadOptions::series);
    options = frame.into_iter().fold(options, ReadOptions::frame);
    options = dims.into_iter().fold(options, ReadOptions::dims);
    options = kind.into_iter().fold(options, ReadOptions::sample_type);
    options = is_big
        .map(|is_big| if is_big { Endian::Big } else { Endian::Little })
        .into_iter()
        .fold(options, ReadOptions::endian);
    options = offset.into_iter().fold(options, ReadOptions::offset);
    let file = run(py, || options.read(path))?;
    let volume = file.volume.in_space(space).map_err(to_python)?;
    let (parts, found) = (volume.raw_parts(), PyDict::new(py));
    let order = if parts.endian == Endian::Big { '>' } else { '<' };
    found.set_item(
        "samples",
        (
            Block::of_volume(&volume),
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
    run(py, || io::read_mesh(path)).map(blocks)
}

/// The positions, the radii and the warnings.
#[pyfunction]
pub fn read_particles(
    py: Python<'_>,
    path: PathBuf,
) -> PyResult<(Block, Option<Block>, Vec<String>)> {
    let file = run(py, || io::read_particles(path))?;
    Ok((Block::of_vec(file.positions), file.radii.map(Block::of_vec), file.warnings))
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

/// A mesh that grows on disk, until it is written to the path that it was made for.
#[pyclass(module = "quickmarch._native")]
pub struct Spool(io::Spool, PathBuf);

#[pymethods]
impl Spool {
    #[new]
    fn new(path: PathBuf, has_normals: bool) -> PyResult<Self> {
        let spool = io::check_output(&path).and_then(|()| io::Spool::new(&path, has_normals));
        Ok(Self(spool.map_err(to_python)?, path))
    }

    /// The faces number all the vertices so far.
    fn append(&mut self, py: Python<'_>, arrays: MeshArrays) -> PyResult<()> {
        let MeshArrays(vertices, faces, normals) = &arrays;
        run(py, || {
            self.0.append(
                vertices.items()?,
                normals.as_ref().map_or(Ok(&[][..]), |all| all.items())?,
                faces.items()?,
            )
        })
    }

    fn write(&self, py: Python<'_>, units: Option<&str>) -> PyResult<()> {
        run(py, || io::write_objects(&self.1, &[Object::spooled("mesh", &self.0)], units))
    }
}
