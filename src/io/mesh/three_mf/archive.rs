//! Packs a model into its ZIP archive.
//!
//! Each chunk of the model is deflated by itself and ends on a whole byte, as in `pigz`. So the chunks
//! are made on all threads, and in a row they are one stream. The sizes follow the data, and nothing
//! seeks.

use std::{
    cell::Cell,
    io::{self, BufWriter, Write},
};

use crc32fast::Hasher;
use flate2::{Compress, Compression, FlushCompress};
use zip::{CompressionMethod, DateTime, System, ZipWriter, write::SimpleFileOptions};

use super::{MODEL, MODEL_KIND, RELATIONSHIPS, parts::SLICER_PARTS, write::DECLARATION};
use crate::io::mesh::encoder::{ChunkBuffer, Encoder};

const PACKAGE: &str = "http://schemas.openxmlformats.org/package/2006";
const LEVEL: u32 = 1;

#[derive(Default)]
struct Deflated {
    bytes: Vec<u8>,
    /// Of the text.
    checksum: Hasher,
    len: u64,
}

impl Deflated {
    fn set(&mut self, text: &[u8]) -> io::Result<()> {
        self.checksum = Hasher::new();
        self.checksum.update(text);
        self.len = text.len() as u64;
        self.bytes.clear();
        // With room for the worst case, one call takes all of the text.
        self.bytes.reserve(text.len() + text.len() / 4 + 64);
        let mut packer = Compress::new(Compression::new(LEVEL), false);
        packer.compress_vec(text, &mut self.bytes, FlushCompress::Sync)?;
        assert!(packer.total_in() == self.len && self.bytes.len() < self.bytes.capacity());
        Ok(())
    }
}

/// A `ZipWriter` that is dropped early finishes its archive, and prints any error of that. So after a
/// failure, its bytes go nowhere.
struct Outlet<'a> {
    out: &'a mut dyn Write,
    is_closed: &'a Cell<bool>,
}

impl Write for Outlet<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.is_closed.replace(true) {
            self.out.write_all(bytes)?;
            self.is_closed.set(false);
        }
        Ok(bytes.len())
    }

    /// The caller of the encoder flushes.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Closes an [`Outlet`] when it is dropped.
struct Closing<'a>(&'a Cell<bool>);

impl Drop for Closing<'_> {
    fn drop(&mut self) {
        self.0.set(true);
    }
}

/// `parts` is the text of [`SLICER_PARTS`]. `is_large` says that the model may pass 4 GiB.
pub fn write(
    model: &Encoder<'_>,
    parts: Option<&str>,
    is_large: bool,
    out: &mut dyn Write,
) -> io::Result<()> {
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Deflated)
        .compression_level(Some(LEVEL.into()))
        .last_modified_time(DateTime::DEFAULT)
        .system(System::Unix);
    let is_closed = Cell::new(false);
    let mut zip = ZipWriter::new_stream(BufWriter::new(Outlet { out, is_closed: &is_closed }));
    let _closes_first = Closing(&is_closed);
    zip.start_file("[Content_Types].xml", options)?;
    let config = "<Default Extension=\"config\" ContentType=\"application/xml\"/>\n";
    let config = if parts.is_some() { config } else { "" };
    write!(
        zip,
        "{DECLARATION}<Types xmlns=\"{PACKAGE}/content-types\">\n\
         <Default Extension=\"rels\" ContentType=\"application/vnd.openxmlformats-package.relationships+xml\"/>\n\
         <Default Extension=\"model\" ContentType=\"application/vnd.ms-package.3dmanufacturing-3dmodel+xml\"/>\n\
         {config}</Types>\n"
    )?;
    zip.start_file(RELATIONSHIPS, options)?;
    write!(
        zip,
        "{DECLARATION}<Relationships xmlns=\"{PACKAGE}/relationships\">\n\
         <Relationship Id=\"model\" Target=\"/{MODEL}\" Type=\"{MODEL_KIND}\"/>\n</Relationships>\n"
    )?;
    if let Some(parts) = parts {
        zip.start_file(SLICER_PARTS, options)?;
        zip.write_all(parts.as_bytes())?;
    }
    zip.start_file(MODEL, options.large_file(is_large))?;
    let mut checksum = Hasher::new();
    let mut len = 0;
    let make = |number: usize, part: &mut Deflated| {
        let mut text = ChunkBuffer::default();
        model.encode(number, &mut text)?;
        part.set(model.encoded(number, &text))
    };
    model.in_order(&make, &mut |_, part: &Deflated| {
        checksum.combine(&part.checksum);
        len += part.len;
        // SAFETY: the archive's own deflater has been given nothing. It will add just a last, empty
        // block to these, which makes them a whole stream.
        unsafe { zip.get_mut() }.expect("the archive is open").write_all(&part.bytes)
    })?;
    // SAFETY: these are the length and the checksum of what was deflated.
    unsafe { zip.set_file_metadata(len, checksum.finalize()) }?;
    zip.finish()?.flush()
}
