//! The bytes of a file that is given as a mesh, and what it is if it is none.

use std::{
    fs::File,
    io::{self, ErrorKind, Read},
    path::Path,
};

use memmap2::Mmap;

use crate::{Error, Result};

pub(in crate::io) enum Input {
    Mapped(Mmap),
    /// A pipe, or a file that cannot be mapped.
    Copied(Vec<u8>),
}

impl Input {
    /// `what` is the kind of file that is wanted, for messages.
    pub fn open(path: &Path, what: &str) -> Result<Self> {
        Self::try_open(path, what).map_err(|cause| Error::Io { path: path.into(), cause })
    }

    fn try_open(path: &Path, what: &str) -> io::Result<Self> {
        let kind = path.metadata()?.file_type();
        if kind.is_dir() {
            return Err(io::Error::new(
                ErrorKind::IsADirectory,
                format!("is a folder, not a {what} file"),
            ));
        }
        #[cfg(unix)]
        {
            use std::os::unix::fs::FileTypeExt;
            // A device may never end.
            if kind.is_char_device() || kind.is_block_device() {
                return Err(io::Error::new(
                    ErrorKind::InvalidInput,
                    format!("is a device, not a {what} file"),
                ));
            }
        }
        let mut file = File::open(path)?;
        if kind.is_file() {
            // SAFETY: the map is only read, and lives for one call. Like every reader that maps,
            // this relies on no other program rewriting the file in place meanwhile; this crate's
            // writers rename a new file over the old one, which leaves the map as it was.
            if let Ok(map) = unsafe { Mmap::map(&file) } {
                return Ok(Self::Mapped(map));
            }
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes)?;
        Ok(Self::Copied(bytes))
    }
}

impl std::ops::Deref for Input {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        match self {
            Self::Mapped(map) => map,
            Self::Copied(bytes) => bytes,
        }
    }
}

/// Says what a file is, if it is one of those that people take for a mesh.
pub(super) fn other_kind(path: &Path, bytes: &[u8]) -> Option<&'static str> {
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
