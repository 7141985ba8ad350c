//! Meshing a whole source: at once if the driver's limits allow, and otherwise slab by slab.

use std::ops::Range;

use super::{
    GlBuffers,
    emit::{Counted, Target},
    input::Input,
    queue::Queue,
    slab::Slab,
    stage::Resident,
};
use crate::{
    Error, Mesh, Normals, Result, Size,
    engine::gpu::{Meshed, joined},
};

/// The caller's buffers are used only if it can be meshed at once.
pub(super) fn mesh(
    queue: &mut Queue<'_>,
    input: &Input<'_>,
    buffers: Option<GlBuffers>,
) -> Result<Meshed<Size>> {
    let (slices, normals) = (input.stack.slices(), input.normals);
    let on_host = |mesh| Meshed::OnHost { mesh, cell: input.cell };
    let target = buffers.map(|buffers| Target::of_caller(queue, buffers, normals)).transpose()?;
    if slices == 0 {
        return Size::default().reserve(normals != Normals::None).map(on_host);
    }
    let mut sweep = Sweep { source: Resident::new(queue, input)?, queue };
    let mut most = slices;
    if let Some(counted) = if_room(sweep.count(0..slices, 0))? {
        let size = counted.size;
        let meshed = match target {
            Some(target) => {
                target.check_room(size)?;
                counted.emit(sweep.queue, target, normals).map(|()| Meshed::OnGpu(size))
            }
            // Slabs are of no use if the host has no room.
            None => {
                let mesh = size.reserve(normals != Normals::None)?;
                counted.download(sweep.queue, mesh, normals).map(on_host)
            }
        };
        if let Some(meshed) = if_room(meshed)? {
            return Ok(meshed);
        }
        most = slices.div_ceil(2);
    }
    // A face normal needs triangles from both sides of a cut.
    let normals = if normals == Normals::Face { Normals::None } else { normals };
    joined(sweep.in_slabs(most, normals)?, normals != Normals::None).map(on_host)
}

fn if_room<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::OutOfMemory { .. }) => Ok(None),
        outcome => outcome.map(Some),
    }
}

fn sum(a: Size, b: Size) -> Result<Size> {
    Size::new(a.vertices as u64 + b.vertices as u64, a.triangles as u64 + b.triangles as u64)
}

/// How many slices have been done, and the most that a slab may have.
#[derive(Clone, Copy)]
struct Cut {
    done: u64,
    most: u64,
}

struct Sweep<'a, 'q> {
    queue: &'a mut Queue<'q>,
    source: Resident<'a>,
}

impl<'a> Sweep<'a, '_> {
    fn count(&mut self, slices: Range<u64>, first_vertex: u64) -> Result<Counted<'a>> {
        let input = self.source.input;
        let job = self.source.stage(self.queue, &Slab::new(&input.stack, slices))?;
        // SAFETY: it has just been staged.
        unsafe { Counted::new(self.queue, input, job, first_vertex) }
    }

    /// Each slab's share of the mesh, with the indices of the whole. None has over `most` slices.
    fn in_slabs(&mut self, most: u64, normals: Normals) -> Result<Vec<Mesh>> {
        let (all, has_normals) = (self.source.input.stack.slices(), normals != Normals::None);
        let (mut parts, mut so_far, mut is_known_to_fit) = (Vec::new(), Size::default(), false);
        let mut cut = Cut { done: 0, most };
        while cut.done < all {
            let part = self.next(&mut cut, so_far, |counted, queue| {
                let mesh = counted.size.reserve(has_normals)?;
                counted.download(queue, mesh, normals)
            })?;
            so_far = sum(so_far, Size::of(&part))?;
            parts.push(part);

            // Counting everything first would send each sample up twice. So that is done only if
            // the mesh seems too large, to give its size before it has filled the host's memory.
            let scaled = |count: usize| (count as f64 * all as f64 / cut.done as f64) as u64;
            let fits = |size: Size| size.reserve(has_normals).map(drop);
            let guess = Size::new(scaled(so_far.vertices), scaled(so_far.triangles));
            if !is_known_to_fit && guess.and_then(fits).is_err() {
                fits(self.whole_size(cut, so_far)?)?;
                is_known_to_fit = true;
            }
        }
        Ok(parts)
    }

    /// Counts the slices that are left.
    fn whole_size(&mut self, mut cut: Cut, mut size: Size) -> Result<Size> {
        cut.most = self.source.input.stack.slices();
        while cut.done < self.source.input.stack.slices() {
            size = sum(size, self.next(&mut cut, size, |counted, _| Ok(counted.size))?)?;
        }
        Ok(size)
    }

    /// Counts the next slab and does something with it, with fewer slices as long as memory lacks.
    fn next<T>(
        &mut self,
        cut: &mut Cut,
        before: Size,
        work: impl Fn(Counted<'a>, &mut Queue<'_>) -> Result<T>,
    ) -> Result<T> {
        loop {
            let all = self.source.input.stack.slices();
            let slices = self.thickest(cut.done..all.min(cut.done + cut.most));
            let thickness = slices.end - slices.start;
            let counted = self.count(slices, before.vertices as u64);
            match counted.and_then(|counted| work(counted, self.queue)) {
                Err(Error::OutOfMemory { .. }) if thickness > 1 => cut.most = thickness.div_ceil(2),
                outcome => {
                    cut.done += thickness;
                    return outcome;
                }
            }
        }
    }

    /// The first of these slices, and as many more as the limits allow.
    fn thickest(&self, slices: Range<u64>) -> Range<u64> {
        let (mut fitting, mut too_far) = (slices.start + 1, slices.end + 1);
        while too_far - fitting > 1 {
            let end = fitting.midpoint(too_far);
            let slab = Slab::new(&self.source.input.stack, slices.start..end);
            if self.source.check(self.queue, &slab).is_ok() { fitting = end } else { too_far = end }
        }
        slices.start..fitting
    }
}
