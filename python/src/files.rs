//! Reading and writing files.

use std::{
    io::{Cursor, ErrorKind, Write},
    path::{Path, PathBuf},
};

use pyo3::{prelude::*, pybacked::PyBackedBytes, types::PyDict};
use quickmarch::{
    Anatomy, Endian, SampleType, Space,
    io::{self, Object, ReadOptions, Setting},
};

use crate::{
    arrays::MeshArrays,
    blocks::{Block, Blocks, blocks},
    errors::{parse, to_python},
    extract::warn,
    labels,
    threads::run,
};

/// A path, or the name and the bytes of a file object.
type Source = (PathBuf, Option<PyBackedBytes>);

/// A mesh's name, its colour, and the mesh.
type Named = (String, Option<[u8; 3]>, MeshArrays);

/// The arguments of `read`, from a dict.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct VolumeOptions {
    series: Option<String>,
    frame: Option<usize>,
    pub axes: Option<String>,
    labels: Option<bool>,
    allow_outside: bool,
    mmap: bool,
    dims: Option<[usize; 3]>,
    dtype: Option<String>,
    is_big_endian: Option<bool>,
    offset: Option<u64>,
}

impl VolumeOptions {
    pub fn for_library(self) -> quickmarch::Result<ReadOptions> {
        let kind = self.dtype.map(|name| name.parse()).transpose()?;
        let endian =
            self.is_big_endian.map(|is_big| if is_big { Endian::Big } else { Endian::Little });
        let mut options = ReadOptions::new()
            .spelling(keyword)
            .allow_outside(self.allow_outside)
            .map_files(self.mmap);
        options = self.series.into_iter().fold(options, ReadOptions::series);
        options = self.axes.into_iter().fold(options, ReadOptions::axes);
        options = self.labels.into_iter().fold(options, ReadOptions::labels);
        options = self.frame.into_iter().fold(options, ReadOptions::frame);
        options = self.dims.into_iter().fold(options, ReadOptions::dims);
        options = kind.into_iter().fold(options, ReadOptions::sample_type);
        options = endian.into_iter().fold(options, ReadOptions::endian);
        Ok(self.offset.into_iter().fold(options, ReadOptions::offset))
    }
}

/// The keyword argument that stands for a setting which a message advises.
fn keyword(setting: Setting<'_>) -> String {
    let tuple = |items: Option<&str>| {
        items.map(|items| format!("({})", items.replace(',', ", "))).unwrap_or_default()
    };
    match setting {
        Setting::Dims(sides) => format!("dims={}", tuple(sides)),
        Setting::SampleType(types) => {
            format!("dtype={}", Vec::from_iter(types.iter().map(numpy_name)).join(" or "))
        }
        Setting::Endian => "the byte order of dtype".into(),
        Setting::Offset(None) => "offset=".into(),
        Setting::Offset(Some(bytes)) => format!("offset={bytes}"),
        Setting::Frame(None) => "frame=".into(),
        Setting::Frame(Some(frame)) => format!("frame={frame}"),
        Setting::Series => "series=".into(),
        Setting::Axes(None) => "axes=".into(),
        Setting::Axes(Some(letters)) => format!("axes='{letters}'"),
        Setting::AllowOutside => "allow_outside=True".into(),
        Setting::Spacing(sizes) => {
            format!("spacing={} in extract(numpy.asarray(volume))", tuple(sizes))
        }
        Setting::Memory => "memory=".into(),
        Setting::Origin => "origin=".into(),
        Setting::Labels => "labels=True".into(),
        Setting::Particles => "read_particles()".into(),
        other => other.to_string(),
    }
}

/// As in `'uint16'`. NumPy would read the library's `u8` as eight bytes.
fn numpy_name(kind: &SampleType) -> String {
    match kind.to_string().split_at(1) {
        ("u", bits) => format!("'uint{bits}'"),
        ("i", bits) => format!("'int{bits}'"),
        ("b", "f16") => "'bfloat16'".into(),
        ("f", bits) => format!("'float{bits}'"),
        _ => format!("'{kind}'"),
    }
}

#[pyfunction]
pub fn read_volume<'py>(
    py: Python<'py>,
    source: Source,
    space: &str,
    options: VolumeOptions,
) -> PyResult<Bound<'py, PyDict>> {
    let space: Space = parse(space)?;
    let options = options.for_library().map_err(to_python)?;
    let file = run(py, || match &source {
        (name, Some(bytes)) => options.read_from(Cursor::new(bytes), name),
        (path, None) => options.read(path),
    })?;
    let more_layers = file.more_layers.clone();
    let (volume, found) = placed(py, file, space)?;
    let array = |layer: &quickmarch::Volume<'static>| {
        let parts = layer.raw_parts();
        let order = if parts.endian == Endian::Big { '>' } else { '<' };
        let stored = layer.sample_type().to_string();
        Ok((Block::of_volume(layer)?, stored, order, layer.dims(), parts.strides, parts.offset))
    };
    let layers: quickmarch::Result<Vec<_>> =
        [&volume].into_iter().chain(&more_layers).map(array).collect();
    found.set_item("layers", layers.map_err(to_python)?)?;
    Ok(found)
}

/// Which array of an image in memory is wanted.
#[pyfunction]
pub fn choose_array(
    name: PathBuf,
    arrays: Vec<[String; 2]>,
    usual: Option<usize>,
    options: VolumeOptions,
) -> PyResult<usize> {
    options.for_library().and_then(|it| it.choose_array(&name, &arrays, usual)).map_err(to_python)
}

/// Like `read_volume`, for an image in memory. In place of samples, it says which of them to take.
#[pyfunction]
pub fn place_image<'py>(
    py: Python<'py>,
    name: PathBuf,
    description: &str,
    space: &str,
    options: VolumeOptions,
) -> PyResult<Bound<'py, PyDict>> {
    let image = options
        .for_library()
        .and_then(|it| it.place_foreign(&name, description))
        .map_err(to_python)?;
    let (volume, found) = placed(py, image.file, parse(space)?)?;
    let stored = volume.sample_type().to_string();
    found.set_item("samples", (stored, image.space, image.first, image.missing, image.valid))?;
    Ok(found)
}

/// The matrix, the places along x and y and the slices' origins of a rectilinear grid.
#[pyfunction]
pub fn place_coordinates(
    py: Python<'_>,
    dims: [usize; 3],
    coordinates: [Vec<f64>; 3],
) -> PyResult<Bound<'_, PyDict>> {
    let outline = quickmarch::Volume::strided(&[0u8], dims, [0; 3], 0);
    let placed =
        outline.and_then(|it| it.with_coordinates(coordinates.each_ref().map(Vec::as_slice)));
    place_of(py, &placed.map_err(to_python)?)
}

pub fn place_of<'py>(
    py: Python<'py>,
    volume: &quickmarch::Volume<'_>,
) -> PyResult<Bound<'py, PyDict>> {
    let found = PyDict::new(py);
    found.set_item("index_to_world", volume.transform().rows())?;
    found.set_item("slice_origins", volume.slice_origins())?;
    found.set_item("uneven_xy", volume.uneven_xy())?;
    Ok(found)
}

/// A file's volume in a space, and the fields of Python's `Volume` but its samples.
fn placed(
    py: Python<'_>,
    file: io::VolumeFile,
    space: Space,
) -> PyResult<(quickmarch::Volume<'static>, Bound<'_, PyDict>)> {
    let volume = file.volume.in_space(space).map_err(to_python)?;
    let found = place_of(py, &volume)?;
    found.set_item("scale", volume.raw_parts().scale)?;
    found.set_item("units", file.units.filter(|_| space != Space::Index))?;
    found.set_item(
        "anatomy",
        (volume.anatomy() != Anatomy::Unknown).then(|| volume.anatomy().to_string()),
    )?;
    found.set_item("padding", volume.padding().map(|padding| padding.into_inner()))?;
    found.set_item("frames", file.frames)?;
    found.set_item("labels", labels::entries(file.labels))?;
    found.set_item("warnings", file.warnings)?;
    Ok((volume, found))
}

#[pyfunction]
pub fn read_mesh(py: Python<'_>, source: Source, mmap: bool) -> PyResult<Blocks> {
    let read = || match &source {
        (name, Some(bytes)) => io::read_mesh_from(Cursor::new(bytes), name),
        (path, None) => ReadOptions::new().map_files(mmap).read_mesh(path),
    };
    run(py, || blocks(read()?))
}

/// The positions, the radii and the warnings.
#[pyfunction]
pub fn read_particles(
    py: Python<'_>,
    source: Source,
    mmap: bool,
    frame: Option<usize>,
) -> PyResult<(Block, Option<Block>, Vec<String>)> {
    let options = ReadOptions::new().spelling(keyword).map_files(mmap);
    let options = frame.into_iter().fold(options, ReadOptions::frame);
    run(py, || {
        let file = match &source {
            (name, Some(bytes)) => options.read_particles_from(Cursor::new(bytes), name),
            (path, None) => options.read_particles(path),
        }?;
        let radii = file.radii.map(Block::of_vec).transpose()?;
        Ok((Block::of_vec(file.positions)?, radii, file.warnings))
    })
}

#[pyfunction]
pub fn write(
    py: Python<'_>,
    path: PathBuf,
    named: Vec<Named>,
    units: Option<&str>,
    one_object: bool,
) -> PyResult<()> {
    let write = |objects: &[Object<'_>]| io::write_objects_with_warnings(&path, objects, units);
    warn_of(py, &path, run(py, || with_objects(&named, one_object, write))?)
}

/// Gives a writer's warnings.
pub fn warn_of(py: Python<'_>, path: &Path, warnings: Vec<String>) -> PyResult<()> {
    warnings.iter().try_for_each(|warning| {
        let remedy = if warning.ends_with("as one object") { " with one_object=True" } else { "" };
        warn(py, format!("{}: {warning}{remedy}", path.display()))
    })
}

/// The bytes of the file that `write` would write to `name`.
#[pyfunction]
pub fn encode(
    py: Python<'_>,
    name: PathBuf,
    named: Vec<Named>,
    units: Option<&str>,
    one_object: bool,
) -> PyResult<Block> {
    let (warnings, bytes) = run(py, || {
        let mut bytes = FallibleVec(Vec::new());
        let write =
            |objects: &[Object<'_>]| io::write_to_with_warnings(&mut bytes, &name, objects, units);
        Ok((with_objects(&named, one_object, write)?, Block::of_vec(bytes.0)?))
    })?;
    warn_of(py, &name, warnings).map(|()| bytes)
}

fn with_objects(
    named: &[Named],
    one_object: bool,
    write: impl FnOnce(&[Object<'_>]) -> quickmarch::Result<Vec<String>>,
) -> quickmarch::Result<Vec<String>> {
    let meshes =
        named.iter().map(|(.., arrays)| arrays.to_mesh()).collect::<Result<Vec<_>, _>>()?;
    let objects = named.iter().zip(&meshes).map(|((name, color, _), mesh)| {
        let mut object = Object::new(name, mesh);
        object.color = *color;
        object.is_part = one_object;
        object
    });
    write(&Vec::from_iter(objects))
}

/// A writer into memory that fails, where a `Vec` would abort, when memory runs out.
pub struct FallibleVec(pub Vec<u8>);

impl Write for FallibleVec {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.0.try_reserve(bytes.len()).map_err(|_| ErrorKind::OutOfMemory)?;
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
