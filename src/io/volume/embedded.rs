//! A packed array that is only one part of its file, so that whatever follows it is no surplus.

use std::{
    path::Path,
    sync::{Arc, Mutex},
};

use super::{
    OpenedFile, bad_file,
    bytes::{
        Stream,
        block::{self, StreamLength},
        random::RandomAccess,
    },
    chunked::Contiguous,
    description::{PackedFrame, Selection},
    samples::{LengthReport, Packed, SampleStorage},
};
use crate::{Endian, Result};

/// A file that holds arrays among other things.
pub struct Host {
    pub file: Arc<RandomAccess>,
    /// The same file from its start, if it can be mapped. One array may take it.
    mappable: Mutex<Option<Stream>>,
}

impl Host {
    /// All of a stream of which nothing has been consumed.
    pub fn of(stream: Stream) -> Result<Self> {
        let (file, mappable) = match RandomAccess::beside(&stream) {
            Some((file, _)) => (file, Some(stream)),
            None => (RandomAccess::of(stream)?, None),
        };
        Ok(Self { file: Arc::new(file), mappable: Mutex::new(mappable) })
    }

    /// Opens the array that begins at the byte `start`.
    pub fn open(&self, selection: Selection, start: u64, endian: Endian) -> Result<OpenedFile> {
        let mappable = (!selection.has_missing()).then(|| self.mappable.lock().ok()?.take());
        let Some(mut stream) = mappable.flatten() else {
            return Contiguous::open(selection, self.file.clone(), start, None, endian);
        };
        stream.skip(start)?;
        open(selection, stream, endian)
    }
}

/// Opens the array at which a stream stands. It has no missing values.
pub fn open(selection: Selection, stream: Stream, endian: Endian) -> Result<OpenedFile> {
    let PackedFrame { len, span, layout } = selection.packed(endian);
    let needed = format!("{selection} need {len} bytes");
    let check = move |path: &Path, held| match held {
        StreamLength::Exactly(found) | StreamLength::AtMost(found) if found < len => {
            let sizes = format!("{needed}, but the file holds {held}");
            Err(bad_file(path, format!("the data is truncated, or the header is wrong: {sizes}")))
        }
        _ => Ok(LengthReport::default()),
    };
    let packed = Packed::new(stream, span, [len, block::count_limit(len)], check)?;
    selection.open(layout, SampleStorage::Packed(packed))
}
