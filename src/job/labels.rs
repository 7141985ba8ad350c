//! Meshing the labels of a segmentation: all in one pass where the engine has that, and otherwise
//! each label's box in turn.

use std::ops::RangeInclusive;

use super::{description::Labels, devices::Devices, mask::Mask, plan::Plan};
use crate::{
    Activity, Inside, Mesh, Result,
    base::{arena::Arena, memory, progress::Meter, workers::Workers},
    engine::{
        Emit,
        labels::LabelCells,
        request::{Request, Rules},
        source::SourceRef,
    },
};

/// A mesh with more triangles than this is completed by all threads together.
const SMALL_MESH: usize = 1 << 17;

impl Labels {
    /// What is chosen, with each single label as a range of its own; `None` for all.
    pub fn ranges(&self) -> Option<Vec<RangeInclusive<i128>>> {
        match self {
            Self::All => None,
            Self::Only(labels) => Some(labels.iter().map(|&label| label..=label).collect()),
            Self::Ranges(ranges) => Some(ranges.clone()),
        }
    }
}

impl Plan<'_> {
    /// In rising order, and without those that are empty.
    pub(super) fn label_meshes(&self) -> Result<Vec<(i128, Mesh)>> {
        if self.job.shared_walls {
            return self.wall_parts();
        }
        self.label_request().inputs().guard(|| self.label_meshes_unguarded())
    }

    /// What an engine is asked for to mesh a label's mask.
    pub(super) fn label_request(&self) -> Request<'_> {
        let request = self.request(0.5.into());
        Request { rules: Rules { inside: Inside::Above, closed: true, ..request.rules }, ..request }
    }

    /// In rising order, and without overlaps; `None` for all.
    pub(super) fn wanted_labels(&self) -> Option<Vec<RangeInclusive<i128>>> {
        let mut ranges = self.job.labels.as_ref()?.ranges()?;
        ranges.retain(|range| !range.is_empty());
        ranges.sort_unstable_by_key(|range| *range.start());
        ranges.dedup_by(|next, kept| {
            let overlaps = next.start() <= kept.end();
            if overlaps {
                *kept = *kept.start()..=*kept.end().max(next.end());
            }
            overlaps
        });
        Some(ranges)
    }

    fn label_meshes_unguarded(&self) -> Result<Vec<(i128, Mesh)>> {
        let volume = self.source.volume().expect("a plan for labels has a volume");
        let request = self.label_request();
        if !request.rules.has_cells(volume.dims()) {
            return Ok(Vec::new());
        }
        let only = self.wanted_labels();
        let arena = Arena::default();
        let workers = self.workers(None);
        let cells = LabelCells::find(volume, only.as_deref(), None, &arena, workers)?;
        let meshes = if self.has_label_pass() {
            let set = request.instruction_set()?;
            let mut meshes = cells.meshes(set, request.rules.gradient, workers)?;
            self.complete_all(&mut meshes, cells.cell(), &arena)?;
            meshes
        } else {
            self.mesh_each_box(&cells, &request)?
        };
        let mut named =
            memory::collected(cells.ids().map(|id| id.label).zip(meshes), "the list of labels")?;
        named.retain(|(_, mesh)| !mesh.is_empty());
        Ok(named)
    }

    pub(super) fn has_label_pass(&self) -> bool {
        self.backend().row().has_label_pass
            && self.job.method.row().has_label_pass
            && self.job.emit == Emit::Indexed
            && self.mask.is_none()
    }

    /// Small meshes get a thread each, and large ones all threads in turn. Neither uses more
    /// threads than the job allows.
    fn complete_all(&self, meshes: &mut [Mesh], cell: f64, scratch: &Arena) -> Result<()> {
        let workers = self.workers(None);
        let on_all_threads = self.completion(cell, scratch, workers);
        if !on_all_threads.has_work() {
            return Ok(());
        }
        let on_one_thread = self.completion(cell, scratch, Workers::new(1, None));
        let (small, large): (Vec<_>, Vec<_>) =
            meshes.iter_mut().partition(|mesh| mesh.triangles().len() <= SMALL_MESH);
        large.into_iter().try_for_each(|mesh| on_all_threads.apply(mesh))?;
        workers.try_share(small.len(), small.into_iter(), |mut queue| {
            queue.try_for_each(|mesh| on_one_thread.apply(mesh))
        })
    }

    fn mesh_each_box(&self, cells: &LabelCells<'_>, request: &Request<'_>) -> Result<Vec<Mesh>> {
        let mut kept = Devices::default();
        let mut meshes = memory::reserve(cells.ids().len(), "the list of labels")?;
        let meter = Meter::start(Activity::Meshing, cells.ids().len());
        for label in cells.masks() {
            let label = label?;
            let mask = self.mask.map(|mask| Mask::part_of(mask, label.ranges)).transpose()?;
            let request = Request {
                source: SourceRef::Volume(&label.volume),
                mask: mask.as_ref().map(Mask::borrowed),
                ..*request
            };
            meshes.push(self.mesh(&request, &mut kept)?);
            meter.advance(1);
        }
        Ok(meshes)
    }
}
