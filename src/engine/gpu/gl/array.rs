//! Showing the shaders the samples that a slab reads.

use super::{
    driver::{Buffer, Current, Limits},
    queue::{Queue, Role},
};
use crate::{
    Result,
    engine::gpu::{
        array::{self, Location, SliceRange},
        slab::Slab,
    },
};

/// Samples on the GPU are known by their buffer, in which they are packed.
pub(super) type Array<'a> = array::Array<'a, Buffer>;

/// The range of a buffer that is bound for a slab.
#[derive(Clone, Copy, Default)]
pub(super) struct Window {
    /// Where it starts in its buffer, and its size, which is a multiple of 16.
    offset: u64,
    pub bytes: u64,
    /// The samples in it before the first slice that the slab reads.
    pub skipped: u32,
    /// The words that its bits take.
    pub bit_words: u64,
}

impl Array<'_> {
    pub(super) fn window(&self, limits: Limits, slab: &Slab) -> Window {
        let range = self.read_by(slab);
        let first = match self.location {
            Location::Host(_) => 0,
            Location::Device(_) => range.bytes_before,
        };
        let early = first % limits.alignment;
        let bytes = range.bytes.saturating_add(early + 15) / 16 * 16;
        Window {
            offset: first - early,
            bytes,
            skipped: (early / self.sample_size()) as u32,
            bit_words: (bytes / self.sample_size()).div_ceil(32),
        }
    }

    /// Binds the window of a slab, after uploading its samples if they are on the host.
    pub(super) fn bind(&self, queue: &mut Queue<'_>, slab: &Slab) -> Result<Window> {
        let window = self.window(queue.gl.driver.limits, slab);
        let Window { offset, bytes, .. } = window;
        if let Location::Device(buffer) = self.location {
            queue.gl.bind(Role::Samples as u32, buffer, offset..offset + bytes);
        } else {
            let buffer = queue.bind(Role::Samples, bytes, "a slab of samples")?;
            self.upload(queue.gl, &self.read_by(slab), buffer)?;
        }
        Ok(window)
    }

    /// Packs some slices of the host's samples into the start of a buffer.
    pub(super) fn upload(&self, gl: Current<'_>, range: &SliceRange, to: Buffer) -> Result<()> {
        let Location::Host(stored) = self.location else { unreachable!("they are on the GPU") };
        array::upload(&self.layout, stored, range, |offset, chunk| {
            gl.write(to, offset, chunk);
            gl.check()
        })
    }
}
