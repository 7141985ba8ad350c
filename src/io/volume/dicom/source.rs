//! Where the bytes of a DICOM file are. They are read once for its attributes, and again for its pixels.

use std::{
    path::{Path, PathBuf},
    sync::Arc,
};

use super::dataset::{Body, lacks_preamble, recognises};
use crate::{
    Result,
    io::volume::{
        archive::{Archive, Entry},
        bytes::{Stream, compressed::unpack, random::RandomAccess},
        formats::split_name,
    },
};

/// A member of an archive is unpacked into memory up to this size. A larger one goes onto the disk.
const IN_MEMORY: u64 = 16 << 20;

#[derive(Clone)]
pub enum Source {
    Path(PathBuf),
    Member(Member),
    /// The bytes came through a pipe or a reader, or are too many to unpack again.
    Kept(Arc<RandomAccess>),
}

/// A file in an archive.
#[derive(Clone)]
pub struct Member {
    pub archive: Arc<Archive>,
    pub name: String,
}

impl Source {
    /// The bytes that the positions of its pixels refer to.
    pub fn bytes(&self) -> Result<Arc<RandomAccess>> {
        let stream = match self {
            Self::Kept(bytes) => return Ok(bytes.clone()),
            Self::Path(path) => open(path)?,
            Self::Member(member) => member.open()?,
        };
        Ok(Arc::new(Body::new(stream)?.file))
    }

    /// The memory that [`bytes`](Self::bytes) takes to unpack it.
    pub fn scratch(&self) -> u64 {
        if matches!(self, Self::Member(_)) { self.len().min(IN_MEMORY) } else { 0 }
    }

    /// The size of the file, as it would be in a folder.
    pub fn len(&self) -> u64 {
        match self {
            Self::Path(path) => path.metadata().map_or(0, |file| file.len()),
            Self::Member(member) => member.entry().unpacked_len,
            Self::Kept(bytes) => bytes.len(),
        }
    }
}

pub fn open(path: &Path) -> Result<Stream> {
    unpack(Stream::open(path)?, None)
}

impl Member {
    pub fn entry(&self) -> &Entry {
        self.archive.entry(&self.name).expect("the archive has listed it")
    }

    /// For messages. It is never opened.
    pub fn path(&self) -> PathBuf {
        let name: String = self.name.chars().filter(|c| !c.is_control()).take(300).collect();
        self.archive.file.path().join(name.trim_start_matches('/'))
    }

    pub fn is_large(&self) -> bool {
        self.entry().unpacked_len > IN_MEMORY
    }

    /// As in a folder: by its content, or else by its name, and never if it is hidden.
    pub fn is_dicom(&self) -> Result<bool> {
        let is_hidden = |part: &str| {
            part == "__MACOSX" || (part.starts_with('.') && !matches!(part, "." | ".."))
        };
        if self.name.ends_with('/') || self.name.split('/').any(is_hidden) {
            return Ok(false);
        }
        let mut stream = unpack(self.archive.bounded_stream(self.entry())?, None)?;
        let head = stream.peek(256)?;
        let extension = split_name(Path::new(&self.name)).1;
        Ok(recognises(head) || lacks_preamble(head) || matches!(&*extension, "dcm" | "ima"))
    }

    pub fn open(&self) -> Result<Stream> {
        let mut stream = self.archive.bounded_stream(self.entry())?;
        if !self.is_large() {
            // The spare byte makes the stream reach its end, where its checksum is verified.
            let room = self.entry().unpacked_len as usize + 1;
            let mut bytes = Vec::with_capacity(room);
            stream.append(&mut bytes, room)?;
            stream = Stream::of_bytes(&self.path(), bytes);
        }
        unpack(stream, None)
    }
}
