//! Reading particle files. Each format is a module and a row of `FORMATS`.

mod bgeo;
mod binary_xyz;
mod collector;
mod columns;
mod extended_xyz;
mod frames;
mod lammps;
mod npy;
mod ply;
mod vtk;
mod vtu;

use std::{
    io::{Read, Seek},
    path::Path,
};

use self::collector::Collector;
use super::{
    ReadOptions,
    codec::deflate::{Bits, Framing, Reader, Stop},
    fault::Fault,
    input, text,
};
use crate::{
    Activity, Result,
    base::{interrupt, memory::reserve, progress::Meter},
};

/// The particles of a file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ParticleFile {
    /// At least one, and all finite.
    pub positions: Vec<[f32; 3]>,
    /// One for each particle, if the file has them.
    pub radii: Option<Vec<f32>>,
    /// `vtk`, `vtu`, `bgeo`, `ply`, `npy`, `lammps`, `extxyz`, `xyz` (the binary kind) or `text`.
    pub format: &'static str,
    /// How many frames the file has, of which this is one.
    pub frames: usize,
    /// What was skipped or assumed, for the user to see.
    pub warnings: Vec<String>,
}

struct Format {
    name: &'static str,
    extensions: &'static [&'static str],
    /// Whether a file is of this format, given its bytes and its beginning decoded as text.
    recognises: fn(&[u8], &[u8]) -> bool,
    read: fn(&[u8], &mut Collector) -> Result<(), Fault>,
}

/// Text columns have no mark, so they take what no other format claims by content or by name.
const FORMATS: [Format; 9] = [
    Format { name: "vtk", extensions: &["vtk"], recognises: vtk::recognises, read: vtk::read },
    Format {
        name: "bgeo",
        extensions: &["bgeo", "bhclassic"],
        recognises: bgeo::recognises,
        read: bgeo::read,
    },
    Format { name: "ply", extensions: &["ply"], recognises: ply::recognises, read: ply::read },
    Format { name: "npy", extensions: &["npy"], recognises: npy::recognises, read: npy::read },
    Format { name: "vtu", extensions: &[], recognises: vtu::recognises, read: vtu::read },
    Format { name: "lammps", extensions: &[], recognises: lammps::recognises, read: lammps::read },
    Format {
        name: "extxyz",
        extensions: &[],
        recognises: extended_xyz::recognises,
        read: extended_xyz::read,
    },
    Format { name: "xyz", extensions: &["xyz"], recognises: |_, _| false, read: binary_xyz::read },
    Format { name: "text", extensions: &[], recognises: |_, _| false, read: columns::read },
];

/// Files that people take for particle files, by their first bytes.
const OTHERS: [(&[u8], &str); 9] = [
    (b"PK\x03\x04", "is a ZIP archive, as .npz and .xlsx are; save it as .npy or .csv"),
    (b"\xd0\xcf\x11\xe0", "is an Excel workbook; save it as .csv"),
    (b"version https://git-lfs", "is a Git LFS pointer; fetch the file with 'git lfs pull'"),
    (b"<?xml", "is XML, but not one of VTK's files"),
    (b"LAMMPS data file", "is a data file of LAMMPS, which is not read; save it with write_dump"),
    (b"\xf8\xff\xff\xff\xff\xff\xff\xffDUMP", BINARY_DUMP),
    (b"\xf6\xff\xff\xff\xff\xff\xff\xffDUMP", BINARY_DUMP),
    (b"NRRD0", "is a volume, not particles"),
    (b"PGEOMETRY", "is Houdini's text format, which is not read; save it as .bhclassic"),
];

const BINARY_DUMP: &str =
    "is a binary dump of LAMMPS, which is not read; convert it with binary2txt";

/// Reads particles from VTK's files, classic BGEO, PLY, `.npy`, a dump of LAMMPS, XYZ of any kind or text
/// columns, gzipped or not. Of several frames it reads the first.
///
/// The format is known by the content first, and by the name second.
///
/// ```
/// # let folder = tempfile::tempdir().unwrap();
/// # let path = folder.path().join("drops.csv");
/// std::fs::write(&path, "x;y;z;radius\n0;0;1,5;0,25\n").unwrap();
/// let file = quickmarch::io::read_particles(&path)?;
/// assert_eq!((file.positions, file.radii), (vec![[0.0, 0.0, 1.5]], Some(vec![0.25])));
/// # Ok::<(), quickmarch::Error>(())
/// ```
pub fn read_particles(path: impl AsRef<Path>) -> Result<ParticleFile> {
    ReadOptions::new().read_particles(path)
}

/// Like [`read_particles`], from the reader's position to its end.
///
/// `name` stands for the data in messages, and its extension counts where the content does not tell
/// the format. No file is opened.
pub fn read_particles_from(
    reader: impl Read + Seek,
    name: impl AsRef<Path>,
) -> Result<ParticleFile> {
    ReadOptions::new().read_particles_from(reader, name)
}

impl ReadOptions {
    /// Like [`read_particles`]. Of the options, only [`frame`](Self::frame) and
    /// [`map_files`](Self::map_files) apply.
    pub fn read_particles(&self, path: impl AsRef<Path>) -> Result<ParticleFile> {
        let path = path.as_ref();
        input::parse_file(path, "particle", self.may_map(), |bytes| {
            unpack_and_read(path, bytes, self)
        })
    }

    /// Like [`read_particles_from`], with the [`frame`](Self::frame).
    pub fn read_particles_from(
        &self,
        mut reader: impl Read + Seek,
        name: impl AsRef<Path>,
    ) -> Result<ParticleFile> {
        let name = name.as_ref();
        let bytes = input::read_all(&mut reader, name)?;
        unpack_and_read(name, &bytes, self).map_err(|fault| fault.in_file(name))
    }
}

fn unpack_and_read(
    path: &Path,
    bytes: &[u8],
    options: &ReadOptions,
) -> Result<ParticleFile, Fault> {
    let _meter = Meter::start(Activity::Reading, 0);
    match bytes {
        // Two bytes alone could begin a float. The third names the method, and the fourth has five flags.
        [0x1f, 0x8b, 8, 0..32, ..] => read(path, &inflate(bytes)?, options),
        _ => read(path, bytes, options),
    }
}

fn read(path: &Path, bytes: &[u8], options: &ReadOptions) -> Result<ParticleFile, Fault> {
    if bytes.iter().all(u8::is_ascii_whitespace) {
        return Err("the file is empty".into());
    }
    let beginning = text::decode(&bytes[..bytes.len().min(1 << 12)])?;
    let by_content = FORMATS.iter().find(|format| (format.recognises)(bytes, &beginning));
    let other = OTHERS.iter().find(|(mark, _)| bytes.starts_with(mark));
    if let Some((_, kind)) = other.filter(|_| by_content.is_none()) {
        return Err((*kind).into());
    }
    let name = path.to_string_lossy().to_ascii_lowercase();
    let extension = name.trim_end_matches(".gz").rsplit_once('.').map_or("", |parts| parts.1);
    let by_name = FORMATS.iter().find(|format| format.extensions.contains(&extension));
    let read_as = |format: &Format| {
        let mut collector = Collector::new(options);
        (format.read)(bytes, &mut collector)?;
        collector.finish(format.name, options)
    };
    let [.., text] = &FORMATS;
    match by_content.or(by_name).unwrap_or(text) {
        // Most files of that name are text.
        binary if binary.name == "xyz" => match read_as(text) {
            Err(_) if !binary_xyz::is_text(&beginning) => read_as(binary),
            outcome => outcome,
        },
        format => read_as(format),
    }
}

/// Memory grows with the data, not with the size that the file claims.
fn inflate(packed: &[u8]) -> Result<Vec<u8>, Fault> {
    const STEP: usize = 4 << 20;
    let mut reader = Reader::new(Framing::Gzip);
    let mut bits = Bits::new(packed, 0);
    let mut bytes = Vec::new();
    loop {
        if bytes.len() == bytes.capacity() {
            let room = 2 * bytes.len().max(packed.len());
            let mut larger = reserve(bytes.len() + room, "unpacking the file")?;
            larger.extend_from_slice(&bytes);
            bytes = larger;
        }
        interrupt::checkpoint();
        let stop = reader.append(&mut bits, &mut bytes, STEP).1;
        let is_sound = reader.checksums.verify();
        match stop {
            Stop::Full if is_sound => {}
            _ if is_sound && reader.may_end() => return Ok(bytes),
            _ => return Err("the gzip data is damaged or cut short".into()),
        }
    }
}
