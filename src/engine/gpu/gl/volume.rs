//! Samples on the GPU: those that stay there, and those that go there for one slab.

use std::{ops::Range, sync::Arc};

use super::{
    Context,
    driver::{Buffer, Current, Device, Reader},
    queue::{Queue, Role},
};
use crate::{
    Layout, Result, Transform, Volume,
    base::volume::Scale,
    engine::{
        Backend, Source,
        gpu::packing,
        source::{GpuVolume, Sealed, SourceRef},
        traversal::walk_of,
    },
};

/// A [`Volume`] whose samples are in a buffer object, to be meshed any number of times.
///
/// Clones share the samples.
#[derive(Clone)]
pub struct GlVolume {
    pub(super) samples: Arc<Samples>,
    dims: [usize; 3],
    /// That of the volume that it was copied from, with the axes of the walk.
    layout: Layout,
    scale: Scale,
    /// As in [`Volume`].
    pub(super) parent: Transform,
    pub(super) start: [isize; 3],
    pub(super) walk: [usize; 3],
}

pub(super) struct Samples {
    pub context: Context,
    buffer: Buffer,
}

impl Drop for Samples {
    fn drop(&mut self) {
        let _ = self.context.device().enter(|gl, _| {
            gl.delete(self.buffer);
            Ok(())
        });
    }
}

impl Context {
    /// Copies a volume to the GPU. The error is [`OutOfMemory`](crate::Error::OutOfMemory) if it
    /// does not fit there; the volume itself can still be meshed, in slabs.
    pub fn upload(&self, volume: &Volume<'_>) -> Result<GlVolume> {
        volume.check_even()?;
        let walk = walk_of(&volume.layout);
        let layout = packing::walked(volume.layout, walk);
        let (stored, slices) = (volume.bytes(), layout.dims[2]);
        let buffer = self.device().enter(|gl, _| {
            if layout.dims.contains(&0) {
                return Ok(Buffer::default());
            }
            // `classify` reads whole vectors.
            let bytes = packing::bytes(&layout, slices).saturating_add(15) / 16 * 16;
            let buffer = gl.create(bytes, Reader::Gpu, "the volume")?;
            let copied = copy(gl, &layout, stored, 0..slices, buffer);
            copied.map(|()| buffer).inspect_err(|_| gl.delete(buffer))
        })?;
        Ok(GlVolume {
            samples: Arc::new(Samples { context: self.clone(), buffer }),
            dims: volume.dims(),
            layout,
            scale: volume.scale,
            parent: volume.parent,
            start: volume.start,
            walk,
        })
    }
}

impl GlVolume {
    /// The number of samples along x, y and z.
    pub fn dims(&self) -> [usize; 3] {
        self.dims
    }

    pub(crate) fn context(&self) -> &Context {
        &self.samples.context
    }

    pub(super) fn array(&self) -> Array<'static> {
        Array { place: Place::Gpu(self.samples.buffer), layout: self.layout, scale: self.scale }
    }
}

impl Source for GlVolume {}

impl Sealed for GlVolume {
    fn kind(&self) -> SourceRef<'_> {
        SourceRef::OnGpu(self)
    }
}

impl GpuVolume for GlVolume {
    fn backend(&self) -> Backend {
        Backend::Gl
    }

    fn dims(&self) -> [usize; 3] {
        Self::dims(self)
    }
}

impl std::fmt::Debug for GlVolume {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("GlVolume");
        fields
            .field("dims", &self.dims)
            .field("type", &self.layout.sample_type)
            .finish_non_exhaustive()
    }
}

#[derive(Clone, Copy)]
enum Place<'a> {
    Host(&'a [u8]),
    /// Packed, whatever the layout's strides are.
    Gpu(Buffer),
}

/// The samples of a volume or a mask, wherever they are.
#[derive(Clone, Copy)]
pub(super) struct Array<'a> {
    place: Place<'a>,
    /// With the axes of the walk.
    pub layout: Layout,
    pub scale: Scale,
}

/// What a shader sees of an array.
#[derive(Clone, Copy, Default)]
pub(super) struct Window {
    /// Where it starts in its buffer, and its size, which is a multiple of 16.
    offset: u64,
    pub bytes: u64,
    /// The samples in it before the first slice that was asked for.
    pub skipped: u32,
    /// The words that its bits take.
    pub bit_words: u64,
}

impl<'a> Array<'a> {
    pub fn of_volume(volume: &'a Volume<'_>, walk: [usize; 3]) -> Self {
        let layout = packing::walked(volume.layout, walk);
        Self { place: Place::Host(volume.bytes()), layout, scale: volume.scale }
    }

    pub fn window(&self, device: &Device, slices: Range<usize>) -> Window {
        let first = match self.place {
            Place::Host(_) => 0,
            Place::Gpu(_) => packing::bytes(&self.layout, slices.start),
        };
        let (early, size) =
            (first % device.limits.alignment, self.layout.sample_type.size() as u64);
        let bytes = packing::bytes(&self.layout, slices.len()).saturating_add(early + 15) / 16 * 16;
        let (skipped, bit_words) = ((early / size) as u32, (bytes / size).div_ceil(32));
        Window { offset: first - early, bytes, skipped, bit_words }
    }

    /// Shows the passes the window on some slices.
    pub fn bind(&self, queue: &mut Queue<'_>, slices: Range<usize>) -> Result<()> {
        let Window { offset, bytes, .. } = self.window(queue.gl.device, slices.clone());
        match self.place {
            Place::Host(stored) => {
                let buffer = queue.bind(Role::Samples, bytes, "a slab of samples")?;
                copy(queue.gl, &self.layout, stored, slices, buffer)
            }
            Place::Gpu(buffer) => {
                queue.gl.bind(Role::Samples as u32, buffer, offset..offset + bytes);
                Ok(())
            }
        }
    }
}

fn copy(
    gl: Current<'_>,
    layout: &Layout,
    stored: &[u8],
    slices: Range<usize>,
    to: Buffer,
) -> Result<()> {
    packing::pack(layout, stored, slices, |offset, piece| {
        gl.write(to, offset, piece);
        gl.check()
    })
}
