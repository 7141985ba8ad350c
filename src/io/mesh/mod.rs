//! Reading and writing mesh files.
//!
//! Each format is a module and a row of `FORMATS`. Its reader feeds a `builder`, and its writer lists
//! the file's chunks in an `encoder`.

mod builder;
mod contact;
mod encoder;
mod glb;
mod line;
mod obj;
mod object;
mod pipeline;
pub(super) mod ply;
mod polygon;
pub(super) mod rounding;
mod sides;
mod spool;
mod stl;
mod three_mf;
mod vtp;
mod weld;

use std::{
    io::{Read, Seek, Write},
    path::{Path, PathBuf},
};

pub(crate) use self::spool::{Faces, SpoolPart};
use self::{builder::Builder, encoder::Encoder, fault::Fault};
pub use self::{object::Object, spool::Spool};
use super::{ReadOptions, fault, input, replace, scalar, text};
use crate::{Activity, Error, FileProblem, Mesh, PreciseMesh, Result, base::progress::Meter};

/// What a writer needs to know of its output, apart from the objects.
#[derive(Clone, Copy)]
struct Target<'a> {
    /// The file, or the name that stands for the caller's writer.
    path: &'a Path,
    units: Option<&'a str>,
    companion: Option<&'a Companion>,
}

/// A small file that belongs beside a mesh file, which refers to it by name.
struct Companion {
    path: PathBuf,
    text: String,
}

/// The name of a mesh that was given none. It is fixed, so that the bytes do not depend on the path.
const UNNAMED: &str = "mesh";

struct Format {
    extension: &'static str,
    /// Whether a file is of this format, given its bytes and its beginning decoded as text.
    recognises: fn(&[u8], &[u8]) -> bool,
    read: fn(&[u8], &mut Builder) -> Result<(), Fault>,
    encoder: for<'a> fn(&[Object<'a>], Target<'_>) -> Result<Encoder<'a>, Fault>,
    /// The second file that these objects need, given the path of the first.
    companion: fn(&[Object<'_>], &Path) -> Option<Companion>,
}

impl Format {
    /// Checks the objects, and lists the chunks of their file.
    fn checked_encoder<'a>(
        &self,
        objects: &[Object<'a>],
        target: Target<'_>,
    ) -> Result<Encoder<'a>> {
        let blame = |fault: Fault| fault.in_file(target.path);
        objects.iter().try_for_each(Object::check).map_err(blame)?;
        let has_walls = objects.iter().any(|object| object.walls.is_some());
        if has_walls && (objects.len() > 1 || !holds_walls(target.path)) {
            return Err(Error::Invalid(format!(
                "{}: only a .ply or .vtp file holds each wall once, and then nothing else; write the parts instead",
                target.path.display()
            )));
        }
        (self.encoder)(objects, target).map_err(blame)
    }
}

/// A format that never has a companion file.
const fn format(
    extension: &'static str,
    recognises: fn(&[u8], &[u8]) -> bool,
    read: fn(&[u8], &mut Builder) -> Result<(), Fault>,
    encoder: for<'a> fn(&[Object<'a>], Target<'_>) -> Result<Encoder<'a>, Fault>,
) -> Format {
    Format { extension, recognises, read, encoder, companion: |_, _| None }
}

/// Tried in this order. A binary STL may begin with any text, so the weak signs of OBJ come later.
const FORMATS: &[Format] = &[
    format("ply", ply::recognises, ply::read, ply::encoder),
    format("stl", stl::recognises, stl::read, stl::encoder),
    Format {
        companion: obj::materials::companion,
        ..format("obj", obj::recognises, obj::read, obj::encoder)
    },
    format("glb", glb::recognises, glb::read, glb::encoder),
    format("3mf", three_mf::recognises, three_mf::read, three_mf::encoder),
    format("vtp", vtp::recognises, vtp::read, vtp::encoder),
];

/// Writes a mesh in the format that the path's extension names: `.ply`, `.stl`, `.obj`, `.glb`,
/// `.3mf` or `.vtp`.
///
/// The file is written beside its target and renamed into place, so a failure leaves an old file
/// whole. Before it replaces one, it is flushed to the disk, so a power cut leaves one of the two. The
/// bytes are the same on any number of threads.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("triangle.ply");
/// let corners = vec![[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
/// let mesh = quickmarch::Mesh::new(corners, vec![[0, 1, 2]])?;
/// quickmarch::io::write_mesh(&path, &mesh)?;
/// assert_eq!(quickmarch::io::read_mesh(&path)?, mesh);
/// # Ok::<(), quickmarch::Error>(())
/// ```
pub fn write_mesh(path: impl AsRef<Path>, mesh: &Mesh) -> Result<()> {
    write_meshes(path, &[(UNNAMED, mesh)])
}

/// Writes several named meshes to one file, as [`write_mesh`] writes one.
///
/// In OBJ, GLB and 3MF each is an object with its name, which may be any text. The others have no
/// objects: there the meshes follow each other, and the names are dropped. PLY, OBJ and VTP get
/// normals only if every mesh has them.
pub fn write_meshes(path: impl AsRef<Path>, meshes: &[(&str, &Mesh)]) -> Result<()> {
    write_objects(
        path,
        &Vec::from_iter(meshes.iter().map(|(name, mesh)| Object::new(name, mesh))),
        None,
    )
}

/// Like [`write_meshes`], with colours and values. An OBJ file's colours go into a `.mtl` file
/// beside it, whose path [`companion_files`] gives.
///
/// Only 3MF says what `units` its positions are in: `m`, `cm`, `mm`, `um`, `nm`, `angstrom`, `in` or
/// `ft`. Without any, it says millimetres. It also says whether an object is closed: one is welded if that
/// closes it, and one that is open is written as a `surface`, not as a `model`.
pub fn write_objects(
    path: impl AsRef<Path>,
    objects: &[Object<'_>],
    units: Option<&str>,
) -> Result<()> {
    write_objects_with_warnings(path, objects, units).map(drop)
}

/// Like [`write_objects`], and gives what the user should know about the file: that an object of
/// a 3MF file is not closed, or would drop to a slicer's bed since it is no [part](Object::is_part); or
/// that the objects of an STL file touch, so that readers weld them into a mesh that is not manifold.
pub fn write_objects_with_warnings(
    path: impl AsRef<Path>,
    objects: &[Object<'_>],
    units: Option<&str>,
) -> Result<Vec<String>> {
    let path = path.as_ref();
    let format = output_format(path)?;
    let companion = (format.companion)(objects, path);
    let target = Target { path, units, companion: companion.as_ref() };
    let encoder = format.checked_encoder(objects, target)?;
    // Neither file is replaced until both are complete.
    let companion = companion.as_ref().map(|Companion { path, text }| {
        replace::stage(path, None, |file| file.write_all(text.as_bytes()))
    });
    let mut staged = Vec::from_iter(companion.transpose()?);
    staged.insert(0, replace::stage(path, encoder.size(), |file| encoder.write(file))?);
    replace::publish(staged).map(|()| encoder.warnings)
}

/// Writes the bytes of [`write_mesh`] to a writer, and flushes it.
///
/// The extension of `name` chooses the format, and `name` stands for the writer in messages. No file
/// of that name is touched.
///
/// ```
/// use quickmarch::io::{read_mesh_from, write_mesh_to};
///
/// let corners = vec![[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
/// let mesh = quickmarch::Mesh::new(corners, vec![[0, 1, 2]])?;
/// let mut bytes = Vec::new();
/// write_mesh_to(&mut bytes, "triangle.glb", &mesh)?;
/// assert_eq!(read_mesh_from(std::io::Cursor::new(bytes), "triangle.glb")?, mesh);
/// # Ok::<(), quickmarch::Error>(())
/// ```
pub fn write_mesh_to(writer: impl Write, name: impl AsRef<Path>, mesh: &Mesh) -> Result<()> {
    write_objects_to(writer, name, &[Object::new(UNNAMED, mesh)], None)
}

/// Writes the bytes of [`write_objects`] to a writer, as [`write_mesh_to`] does.
///
/// OBJ with colours is refused, with [`FileProblem::NeedsOtherFiles`].
pub fn write_objects_to(
    mut writer: impl Write,
    name: impl AsRef<Path>,
    objects: &[Object<'_>],
    units: Option<&str>,
) -> Result<()> {
    write_to_with_warnings(&mut writer, name.as_ref(), objects, units).map(drop)
}

/// Like [`write_objects_to`], with the warnings. For the Python package; not part of the stable interface.
#[doc(hidden)]
pub fn write_to_with_warnings(
    writer: &mut dyn Write,
    name: &Path,
    objects: &[Object<'_>],
    units: Option<&str>,
) -> Result<Vec<String>> {
    let format = output_format(name)?;
    if (format.companion)(objects, name).is_some() {
        let reason = "this format keeps colours in a second file; write to a path, or use .glb";
        return Err(Error::in_file(name, FileProblem::NeedsOtherFiles, reason));
    }
    let encoder = format.checked_encoder(objects, Target { path: name, units, companion: None })?;
    let written = encoder.write(writer).and_then(|()| writer.flush());
    written.map(|()| encoder.warnings).map_err(|cause| Error::Io { path: name.into(), cause })
}

/// The files that [`write_objects`] would write beside `path`, as the folder stands now.
///
/// Only an OBJ file with colours has one, which is `NAME.mtl`. If a file of that name belongs to
/// another model or holds something else, it is left alone, and the name is `NAME~2.mtl`.
pub fn companion_files(path: impl AsRef<Path>, objects: &[Object<'_>]) -> Vec<PathBuf> {
    let path = path.as_ref();
    let companion = by_extension(path).and_then(|format| (format.companion)(objects, path));
    Vec::from_iter(companion.map(|companion| companion.path))
}

/// Whether a file's format can hold [`Object::walls`]. For the command and Python; not part of the
/// stable interface.
#[doc(hidden)]
pub fn holds_walls(path: &Path) -> bool {
    by_extension(path).is_some_and(|format| ["ply", "vtp"].contains(&format.extension))
}

/// Checks that a mesh could be written to `path`, and changes nothing. Call it before long work.
///
/// Fails with [`Error::Invalid`] if the extension names no format, and with [`Error::Io`] if the
/// folder is missing or protected, or the target is a folder or a protected file.
pub fn check_output(path: impl AsRef<Path>) -> Result<()> {
    output_format(path.as_ref())?;
    replace::check(path.as_ref())
}

/// Reads a file of any format that is written, known by its content first and its extension second.
///
/// Polygons are cut into triangles, and all objects are joined into one mesh. An STL is welded by
/// position; other formats keep their own indices. Normals are kept if the file gives each vertex
/// one of unit length.
pub fn read_mesh(path: impl AsRef<Path>) -> Result<Mesh> {
    ReadOptions::new().read_mesh(path)
}

/// Like [`read_mesh`], but no coordinate is rounded to `f32`.
pub fn read_precise_mesh(path: impl AsRef<Path>) -> Result<PreciseMesh> {
    ReadOptions::new().read_precise_mesh(path)
}

/// Like [`read_mesh`], from the reader's position to its end.
///
/// `name` stands for the data in messages, and its extension counts where the content does not tell
/// the format. No file is opened.
pub fn read_mesh_from(mut reader: impl Read + Seek, name: impl AsRef<Path>) -> Result<Mesh> {
    let name = name.as_ref();
    read(name, &input::read_all(&mut reader, name)?).map_err(|fault| fault.in_file(name))
}

impl ReadOptions {
    /// Like [`read_mesh`]. Of the options, only [`map_files`](Self::map_files) applies.
    pub fn read_mesh(&self, path: impl AsRef<Path>) -> Result<Mesh> {
        let path = path.as_ref();
        input::parse_file(path, "mesh", self.may_map(), |bytes| read(path, bytes))
    }

    /// Like [`read_precise_mesh`]. Of the options, only [`map_files`](Self::map_files) applies.
    pub fn read_precise_mesh(&self, path: impl AsRef<Path>) -> Result<PreciseMesh> {
        let path = path.as_ref();
        input::parse_file(path, "mesh", self.may_map(), |bytes| {
            let mut mesh = Builder::default();
            mesh.rounding.is_off = true;
            read_into(path, bytes, &mut mesh)?;
            mesh.into_precise_mesh()
        })
    }
}

fn read(path: &Path, bytes: &[u8]) -> Result<Mesh, Fault> {
    let mut mesh = Builder::default();
    read_into(path, bytes, &mut mesh)?;
    mesh.into_mesh()
}

fn read_into(path: &Path, bytes: &[u8], mesh: &mut Builder) -> Result<(), Fault> {
    if bytes.iter().all(u8::is_ascii_whitespace) {
        return Err("the file is empty".into());
    }
    let _meter = Meter::start(Activity::Reading, 0);
    let beginning = text::decode(&bytes[..bytes.len().min(1 << 14)])?;
    if let Some(format) = FORMATS.iter().find(|format| (format.recognises)(bytes, &beginning)) {
        return (format.read)(bytes, mesh);
    }
    match (other_kind(path, bytes), by_extension(path)) {
        (Some(kind), _) => Err(kind.into()),
        (None, Some(format)) => (format.read)(bytes, mesh),
        (None, None) => Err(format!("is not a mesh in any of the formats {}", extensions()).into()),
    }
}

/// Says what a file is, if it is one of those that people take for a mesh.
fn other_kind(path: &Path, bytes: &[u8]) -> Option<&'static str> {
    const VOLUME_ENDINGS: &str = ".raw .npy .npz .nrrd .nhdr .nii .nii.gz .hdr .img .dcm .mha .mhd .mrc .map \
                                  .tif .tiff .vti .cube .dx";
    const VOLUME_MARKS: [(usize, &[u8]); 4] =
        [(0, b"NRRD0"), (0, b"\x93NUMPY"), (344, b"n+1\0"), (4, b"n+2\0")];

    let name = path.to_string_lossy().to_ascii_lowercase();
    let has = |at: usize, mark: &[u8]| bytes.get(at..).is_some_and(|rest| rest.starts_with(mark));
    if VOLUME_ENDINGS.split(' ').any(|ending| name.ends_with(ending))
        || VOLUME_MARKS.iter().any(|&(at, mark)| has(at, mark))
    {
        Some("is a volume, not a mesh; mesh it first")
    } else if has(0, b"\x1f\x8b\x08") || has(0, b"PK\x03\x04") {
        Some("is compressed; unpack it first")
    } else if has(0, b"version https://git-lfs") {
        Some("is a Git LFS pointer, not the mesh itself; fetch that with 'git lfs pull'")
    } else if name.ends_with(".gltf") {
        Some("is glTF in its text form, which is not read; export it as .glb")
    } else {
        None
    }
}

fn by_extension(path: &Path) -> Option<&'static Format> {
    let extension = path.extension()?;
    FORMATS.iter().find(|format| extension.eq_ignore_ascii_case(format.extension))
}

fn output_format(path: &Path) -> Result<&'static Format> {
    by_extension(path).ok_or_else(|| {
        let path = path.display();
        let known = extensions();
        Error::Invalid(format!("{path}: the name of a mesh file must end in one of {known}"))
    })
}

fn extensions() -> String {
    Vec::from_iter(FORMATS.iter().map(|format| format!(".{}", format.extension))).join(", ")
}

/// The number of vertices in all the meshes. Fails if 32-bit indices cannot number them.
fn total_vertices(meshes: &[Object]) -> Result<u32, Fault> {
    let total: u64 = meshes.iter().map(|object| object.size().vertices as u64).sum();
    u32::try_from(total).map_err(|_| {
        format!(
            "{total} vertices are more than 32-bit indices can number; write a file for each mesh"
        )
        .into()
    })
}

fn total_triangles(meshes: &[Object]) -> u64 {
    meshes.iter().map(|object| object.size().triangles as u64).sum()
}

/// Where the meshes share one table of vertices, normals are written for all or for none.
fn all_have_normals(meshes: &[Object]) -> bool {
    meshes.iter().any(Object::has_normals)
        && meshes.iter().all(|object| object.has_normals() || object.size().vertices == 0)
}
