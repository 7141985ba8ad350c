//! An open HDF5 file: its addresses, and the way into `hdf5-reader`.

use std::{
    io,
    path::Path,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
};

use hdf5_reader::{
    Storage, StorageBuffer, error::Error as LibraryError, io::Cursor, superblock::Superblock,
};

use super::{heaps::GlobalHeaps, links::Groups};
use crate::{
    Error,
    base::interrupt,
    io::{
        codec::guarded,
        fault::Fault,
        volume::{
            bytes::{Stream, random::RandomAccess},
            embedded::Host,
        },
    },
};

/// Structures may refer to each other many times over, so the bytes that are read of them are counted.
/// The limit is so many, plus a multiple of the file's size.
const FREE_METADATA: u64 = 256 << 20;
const METADATA_RATIO: u64 = 16;

type LibraryResult<T> = Result<T, LibraryError>;

impl From<LibraryError> for Fault {
    fn from(error: LibraryError) -> Self {
        match error {
            LibraryError::Io(error) => match error.downcast::<Error>() {
                Ok(own) => own.into(),
                Err(other) => damaged(other),
            },
            other => damaged(other),
        }
    }
}

pub fn damaged(why: impl std::fmt::Display) -> Fault {
    format!("the HDF5 structure is damaged: {why}").into()
}

/// The bytes of a file, counted from its superblock as all addresses are.
struct Addressed {
    file: Arc<RandomAccess>,
    base: u64,
    bytes_read: AtomicU64,
}

impl Addressed {
    fn count(&self, len: u64) -> crate::Result<()> {
        let limit = self.file.len().saturating_mul(METADATA_RATIO).saturating_add(FREE_METADATA);
        if self.bytes_read.fetch_add(len, Relaxed) + len <= limit {
            return Ok(());
        }
        let limit = "the limit of 256 MiB plus 16 times the file's size";
        Err(self.file.error(format!("its groups and attributes unfold to more than {limit}")))
    }

    fn read(&self, address: u64, len: u64) -> crate::Result<Vec<u8>> {
        let at = self.base.saturating_add(address);
        self.file.check(at, len)?;
        // A read takes some time, however short it is.
        self.count(len.max(256))?;
        self.file.read(at, len)
    }
}

impl Storage for Addressed {
    fn len(&self) -> u64 {
        self.file.len() - self.base
    }

    fn read_range(&self, address: u64, len: usize) -> LibraryResult<StorageBuffer> {
        Ok(StorageBuffer::from_vec(self.read(address, len as u64).map_err(io::Error::other)?))
    }
}

pub struct Container {
    pub host: Host,
    bytes: Addressed,
    /// The bytes of an address, and of a length.
    pub offset_size: u8,
    pub length_size: u8,
    /// The addresses of two object headers.
    pub root: u64,
    pub extension: Option<u64>,
    pub global_heaps: GlobalHeaps,
    pub groups: Groups,
}

impl Container {
    pub fn open(stream: Stream) -> Result<Arc<Self>, Fault> {
        let host = Host::of(stream)?;
        let bytes = Addressed { file: host.file.clone(), base: 0, bytes_read: AtomicU64::new(0) };
        let superblock = match guarded(|| Superblock::parse_from_storage(&bytes)) {
            None | Some(Err(LibraryError::InvalidMagic)) => {
                return Err("this is no HDF5 file: it lacks the signature".into());
            }
            Some(parsed) => parsed?,
        };
        let Superblock { offset_size, length_size, base_address, eof_address, .. } = superblock;
        if [offset_size, length_size].iter().any(|size| !matches!(size, 2 | 4 | 8)) {
            return Err(damaged("its addresses have no usual size"));
        }
        let len = bytes.file.len();
        if eof_address > len {
            let sizes = format!("it should have {eof_address} bytes, and has {len}");
            return Err(format!("the file is truncated, or is one of a set: {sizes}").into());
        }
        Ok(Arc::new(Self {
            host,
            bytes: Addressed { base: base_address, ..bytes },
            offset_size,
            length_size,
            root: superblock.root_object_header_address()?,
            extension: superblock.extension_address,
            global_heaps: GlobalHeaps::default(),
            groups: Groups::default(),
        }))
    }

    pub fn path(&self) -> &Path {
        self.bytes.file.path()
    }

    /// Where an address lies in the file.
    pub fn position(&self, address: u64) -> u64 {
        self.bytes.base.saturating_add(address)
    }

    /// Reads a part of the file's structure.
    pub fn read(&self, address: u64, len: u64) -> Result<Vec<u8>, Fault> {
        interrupt::checkpoint();
        Ok(self.bytes.read(address, len)?)
    }

    /// Like [`read`](Self::read), but it stops at the end of the file.
    pub fn read_at_most(&self, address: u64, len: u64) -> Result<Vec<u8>, Fault> {
        self.read(address, len.min(self.bytes.len().saturating_sub(address)))
    }

    pub fn is_defined(&self, address: u64) -> bool {
        !Cursor::is_undefined_offset(address, self.offset_size)
    }

    /// Lets the library walk a structure. It is given the sizes of an address and of a length.
    pub fn walk<T>(
        &self,
        walk: impl FnOnce(&dyn Storage, u8, u8) -> LibraryResult<T>,
    ) -> Result<T, Fault> {
        interrupt::checkpoint();
        let outcome = guarded(|| walk(&self.bytes, self.offset_size, self.length_size));
        Ok(outcome.ok_or_else(|| damaged("a size is out of range"))??)
    }

    /// Lets the library parse a message. It is also given the message's length.
    pub fn parse<T>(
        &self,
        message: &[u8],
        parse: fn(&mut Cursor<'_>, u8, u8, usize) -> LibraryResult<T>,
    ) -> Result<T, Fault> {
        self.walk(|_, offset, length| {
            parse(&mut Cursor::new(message), offset, length, message.len())
        })
    }

    /// Counts bytes that are copied from what has been read, which a file could ask for many times over.
    pub fn count_copy(&self, len: usize) -> crate::Result<()> {
        self.bytes.count(len as u64)
    }
}
