//! Mesh files.

mod builder;
mod glb;
pub(super) mod input;
mod obj;
mod object;
mod plan;
pub(super) mod ply;
mod polygon;
pub(super) mod rounding;
mod spool;
mod stl;
mod three_mf;
mod vtp;
mod weld;

use std::{
    io::Write,
    path::{Path, PathBuf},
};

use self::{fault::Fault, input::Input, plan::Plan};
pub use self::{object::Object, spool::Spool};
use super::{fault, replace, scalar, text};
use crate::{Error, Mesh, Result};

/// What a file says apart from its objects.
#[derive(Clone, Copy)]
struct Setting<'a> {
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
    read: fn(&[u8]) -> Result<Mesh, Fault>,
    plan: for<'a> fn(&[Object<'a>], Setting<'_>) -> Result<Plan<'a>, Fault>,
    /// The second file that these objects need, given the path of the first.
    companion: fn(&[Object<'_>], &Path) -> Option<Companion>,
}

/// A format whose files stand alone.
const fn format(
    extension: &'static str,
    recognises: fn(&[u8], &[u8]) -> bool,
    read: fn(&[u8]) -> Result<Mesh, Fault>,
    plan: for<'a> fn(&[Object<'a>], Setting<'_>) -> Result<Plan<'a>, Fault>,
) -> Format {
    Format { extension, recognises, read, plan, companion: |_, _| None }
}

/// Tried in this order. A binary STL may begin with any text, so the weak signs of OBJ come later.
const FORMATS: &[Format] = &[
    format("ply", ply::recognises, ply::read, ply::plan),
    format("stl", stl::recognises, stl::read, stl::plan),
    Format {
        companion: obj::materials::companion,
        ..format("obj", obj::recognises, obj::read, obj::plan)
    },
    format("glb", glb::recognises, glb::read, glb::plan),
    format("3mf", three_mf::recognises, three_mf::read, three_mf::plan),
    format("vtp", vtp::recognises, vtp::read, vtp::plan),
];

/// Writes a mesh in the format that the path's extension names: `.ply`, `.stl`, `.obj`, `.glb`,
/// `.3mf` or `.vtp`.
///
/// The file is written beside its target and renamed into place, so a failure leaves an old file
/// whole. The bytes are the same on any number of threads.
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
/// `ft`. Without any, it says millimetres.
pub fn write_objects(
    path: impl AsRef<Path>,
    objects: &[Object<'_>],
    units: Option<&str>,
) -> Result<()> {
    let path = path.as_ref();
    let format = output_format(path)?;
    let companion = (format.companion)(objects, path);
    let setting = Setting { path, units, companion: companion.as_ref() };
    let plan =
        objects.iter().try_for_each(Object::check).and_then(|()| (format.plan)(objects, setting));
    let plan = plan.map_err(|fault| fault.in_file(path))?;
    // Neither file is replaced until both are complete.
    let companion = companion.as_ref().map(|Companion { path, text }| {
        replace::stage(path, None, |file| file.write_all(text.as_bytes()))
    });
    let companion = companion.transpose()?;
    replace::replace(path, plan.size(), |file| plan.write(file))?;
    companion.map_or(Ok(()), replace::Staged::publish)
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
    let path = path.as_ref();
    let input = Input::open(path, "mesh")?;
    read(path, &input).map_err(|fault| fault.in_file(path))
}

fn read(path: &Path, bytes: &[u8]) -> Result<Mesh, Fault> {
    if bytes.iter().all(u8::is_ascii_whitespace) {
        return Err("the file is empty".into());
    }
    let beginning = text::decode(&bytes[..bytes.len().min(1 << 14)])?;
    if let Some(format) = FORMATS.iter().find(|format| (format.recognises)(bytes, &beginning)) {
        return (format.read)(bytes);
    }
    match (input::other_kind(path, bytes), by_extension(path)) {
        (Some(kind), _) => Err(kind.into()),
        (None, Some(format)) => (format.read)(bytes),
        (None, None) => Err(format!("is not a mesh in any of the formats {}", extensions()).into()),
    }
}

fn by_extension(path: &Path) -> Option<&'static Format> {
    let extension = path.extension()?;
    FORMATS.iter().find(|format| extension.eq_ignore_ascii_case(format.extension))
}

fn output_format(path: &Path) -> Result<&'static Format> {
    by_extension(path).ok_or_else(|| {
        let (path, known) = (path.display(), extensions());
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
