//! Meshing a volume that stays in its file, window by window.

use std::path::Path;

use super::{
    choice::Goal,
    extractor::Extractor,
    mask::Mask,
    slab::{AFTER, BEFORE, SlabRoom},
};
use crate::{
    Error, Result,
    engine::{Normals, source::SourceRef},
    io::{Spool, StreamedVolume, Window, cut},
};

impl StreamedVolume {
    /// What each extractor makes of the whole volume, to the bit, in one pass. The meshes are kept
    /// on the disk of `output`.
    ///
    /// Fails before it reads anything if four slices do not fit the memory, and for atomic emit and
    /// the methods of tetrahedra.
    pub fn extract(
        &mut self,
        extractors: &[Extractor<'_>],
        output: impl AsRef<Path>,
    ) -> Result<Vec<Spool>> {
        let mut meshes = Vec::new();
        for extractor in extractors {
            extractor.question(Goal::Stream, SourceRef::Volume(self.outline())).answer()?;
            let spool = Spool::new(output.as_ref(), extractor.job.normals != Normals::None)?;
            meshes.push(StreamedMesh { extractor, spool, depth: usize::MAX });
        }
        let masks = extractors.iter().filter_map(|extractor| extractor.mask.as_ref());
        let masks = Vec::from_iter(masks.map(|mask| mask.borrowed().dims()));
        let mut room = SlabRoom::default();
        self.mesh_windows([BEFORE, AFTER], &masks, &mut |window| {
            meshes.iter_mut().try_fold(0, |most, mesh| Ok(mesh.add(window, &mut room)?.max(most)))
        })?;
        Ok(meshes.into_iter().map(|mesh| mesh.spool).collect())
    }
}

/// One mesh that grows on the disk.
struct StreamedMesh<'a> {
    extractor: &'a Extractor<'a>,
    spool: Spool,
    /// How many slices are likely to give a mesh that fits the memory.
    depth: usize,
}

impl StreamedMesh<'_> {
    /// Adds the window's share, in as many slabs as it takes. Returns the most memory that one took.
    fn add(&mut self, window: &Window<'_>, room: &mut SlabRoom) -> Result<u64> {
        let Window { axis, slices: held, limit, .. } = window;
        let mut most = 0;
        let mut first = window.own.start;
        while first < window.own.end {
            let left = window.own.end - first;
            let own = first..first + left.div_ceil(left.div_ceil(self.depth));
            let slices = first.saturating_sub(BEFORE)..held.end.min(own.end + AFTER);
            let within =
                |volume| cut(volume, *axis, slices.start - held.start..slices.end - held.start);
            let extractor = match (&window.mask, &self.extractor.mask) {
                (Some(mask), _) => self.extractor.clone().mask(within(mask)?),
                (_, Some(Mask::Host(mask))) => {
                    self.extractor.clone().mask(cut(mask, *axis, slices.clone())?)
                }
                _ => self.extractor.clone(),
            };
            let depth_for = |bytes: u64| {
                let fitting = 0.85 * *limit as f64 / bytes.max(1) as f64 * slices.len() as f64;
                (fitting as usize).saturating_sub(BEFORE + AFTER).max(1)
            };
            let volume = within(&window.volume)?;
            let plan = extractor.plan(Goal::Stream, SourceRef::Volume(&volume))?;
            let local = own.start - slices.start..own.end - slices.start;
            let limit = if own.len() == 1 { u64::MAX } else { *limit };
            match plan.extract_slab(local, limit, room) {
                Err(Error::OutOfMemory { bytes, .. }) if own.len() > 1 => {
                    self.depth = depth_for(bytes).min(own.len() - 1);
                }
                Err(Error::TooManyVertices { .. }) if own.len() > 1 => self.depth = own.len() / 2,
                share => {
                    let share = share?;
                    let shift = (self.spool.size().vertices as u32).wrapping_sub(share.first);
                    for index in share.triangles.as_flattened_mut() {
                        *index = index.wrapping_add(shift);
                    }
                    self.spool.append(share.vertices, share.normals, share.triangles)?;
                    first = own.end;
                    self.depth = depth_for(share.bytes);
                    most = most.max(share.bytes);
                }
            }
        }
        Ok(most)
    }
}
