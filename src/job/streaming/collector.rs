//! The meshes that grow on the disk. One brick is written to them while the next is meshed.

use std::{collections::HashMap, ops::Range, path::Path};

use super::brick::{Arrays, Placed};
use crate::{
    Level, Result, Size,
    base::{
        memory,
        workers::{Workers, beside},
    },
    engine::labels::LabelId,
    io::{Budget, Spool, SpoolPart},
    job::{description::SurfaceOf, workspace::Workspace},
};

/// What a label takes until its file has been written: its spool, its name, and its entries in that
/// file and in the summary.
const LABEL_BYTES: u64 = 4 << 10;

/// The triangles that one thread renumbers at a time.
const RUN: usize = 1 << 14;

pub(super) struct Collector<'a> {
    pub budget: &'a Budget,
    pub source: &'a Path,
    output: &'a Path,
    workers: Workers<'static>,
    /// For each series, an empty spool whose files its meshes share. Series share them too if they can.
    files: Vec<Spool>,
    /// The number of each mesh, by its series and its label.
    numbers: HashMap<(usize, Option<LabelId>), usize>,
    /// For each mesh, what it is of, and its size once all that has been placed is written.
    meshes: Vec<(SurfaceOf, Size)>,
    spools: Vec<Spool>,
    workspace: Workspace,
    /// Where the next brick is meshed.
    free: Arrays,
    waiting: Batch,
}

/// The meshes of a brick, and how to write them.
#[derive(Default)]
struct Batch {
    arrays: Arrays,
    transfers: Vec<Transfer>,
    /// In the order of the arrays.
    renumberings: Vec<Renumbering>,
}

/// A run of a brick's vertices or triangles, and where it goes.
pub(super) struct Transfer {
    /// The mesh's.
    pub number: usize,
    pub placed: Placed,
    pub is_triangles: bool,
    pub from: Range<usize>,
    pub to: usize,
}

/// How to turn the indices of some triangles into those of the whole mesh.
pub(super) struct Renumbering {
    /// In the [`Arrays`].
    triangles: Range<usize>,
    /// An index gets each of these steps whose threshold it reaches.
    steps: [Step; 6],
}

#[derive(Clone, Copy, Default)]
struct Step {
    threshold: u32,
    add: u32,
}

impl Transfer {
    /// Takes in a run that follows it, both in the brick and in the mesh. Tells whether it does.
    pub fn extend(&mut self, run: &Range<usize>, to: usize) -> bool {
        let follows = self.from.end == run.start && self.to + self.from.len() == to;
        if follows {
            self.from.end = run.end;
        }
        follows
    }

    fn part<'a>(&self, arrays: &'a Arrays, has_normals: bool) -> SpoolPart<'a> {
        let Placed { start, size } = self.placed;
        let run = |array: usize| &arrays.items[start + array..][self.from.clone()];
        let mut part = SpoolPart { spool: self.number, ..SpoolPart::default() };
        if self.is_triangles {
            part.start.triangles = self.to;
            part.triangles = run(0);
            return part;
        }
        part.start.vertices = self.to;
        part.vertices = bytemuck::cast_slice(run(size.triangles));
        if has_normals {
            part.normals = bytemuck::cast_slice(run(size.triangles + size.vertices));
        }
        part
    }
}

impl Renumbering {
    /// `moves` has, in rising order, the start of each run of vertices in the brick and in the mesh.
    pub fn new(triangles: Range<usize>, moves: impl Iterator<Item = (usize, usize)>) -> Self {
        let mut steps = [Step::default(); 6];
        let mut shift = 0u32;
        for (step, (from, to)) in steps.iter_mut().zip(moves) {
            let own = to.wrapping_sub(from) as u32;
            *step = Step { threshold: from as u32, add: own.wrapping_sub(shift) };
            shift = own;
        }
        Self { triangles, steps }
    }

    fn apply(&self, triangles: &mut [[u32; 3]]) {
        let [first, rest @ ..] = self.steps;
        let indices = triangles.as_flattened_mut().iter_mut();
        if rest.iter().all(|step| step.add == 0) {
            return indices.for_each(|index| *index = index.wrapping_add(first.add));
        }
        for index in indices {
            let add = |step: &Step| if *index >= step.threshold { step.add } else { 0 };
            *index = rest.iter().map(add).fold(index.wrapping_add(first.add), u32::wrapping_add);
        }
    }
}

impl Batch {
    /// Leaves it empty.
    fn write(&mut self, spools: &mut [Spool], workers: Workers<'_>) -> Result<()> {
        let renumberings = std::mem::take(&mut self.renumberings);
        let mut rest = &mut self.arrays.items[..];
        let mut passed = 0;
        let mut runs = Vec::new();
        for renumbering in &renumberings {
            let Range { start, end } = renumbering.triangles;
            let taken = rest.split_off_mut(..end - passed).expect("they lie in the arrays");
            runs.extend(taken[start - passed..].chunks_mut(RUN).map(|run| (renumbering, run)));
            passed = end;
        }
        workers.share(passed / (16 * RUN), runs.chunks_mut(8), |runs| {
            runs.flatten().for_each(|(renumbering, run)| renumbering.apply(run));
        });
        let part = |it: Transfer| it.part(&self.arrays, spools[it.number].has_normals());
        let parts = Vec::from_iter(std::mem::take(&mut self.transfers).into_iter().map(part));
        Spool::put(spools, &parts, workers)
    }
}

impl<'a> Collector<'a> {
    pub fn new(budget: &'a Budget, threads: usize, source: &'a Path, output: &'a Path) -> Self {
        Self {
            budget,
            source,
            output,
            workers: Workers::new(threads, None),
            files: Vec::new(),
            numbers: HashMap::new(),
            meshes: Vec::new(),
            spools: Vec::new(),
            workspace: Workspace::new(),
            free: Arrays::default(),
            waiting: Batch::default(),
        }
    }

    /// Gives the number of a new series: that of a level, or else of labels.
    pub fn add_series(&mut self, level: Option<Level>, has_normals: bool) -> Result<usize> {
        let series = self.files.len();
        let alike = self.files.iter().find(|files| files.has_normals() == has_normals);
        let files =
            alike.map_or_else(|| Spool::new(self.output, has_normals), |it| Ok(it.sibling()))?;
        self.files.push(files);
        if let Some(level) = level {
            self.add_mesh(series, None, SurfaceOf::Level(level));
        }
        Ok(series)
    }

    fn add_mesh(&mut self, series: usize, label: Option<LabelId>, of: SurfaceOf) -> usize {
        self.numbers.insert((series, label), self.meshes.len());
        self.meshes.push((of, Size::default()));
        self.spools.push(self.files[series].sibling());
        self.meshes.len() - 1
    }

    /// The number of a mesh. A label that is new gets one, if the budget holds it.
    pub fn number_of(&mut self, series: usize, label: Option<LabelId>) -> Result<usize> {
        if let Some(&number) = self.numbers.get(&(series, label)) {
            return Ok(number);
        }
        let id = label.expect("a level has its mesh from the start");
        let count = self.meshes.len() as u64;
        if !self.budget.holds((count + 1) * LABEL_BYTES) {
            let what = format!("there are over {count} labels, at 4 KiB each; twice that many");
            return Err(self.budget.refusal(what, 2 * count * LABEL_BYTES));
        }
        Ok(self.add_mesh(series, label, SurfaceOf::Label(id.label)))
    }

    pub fn size_of(&mut self, number: usize) -> &mut Size {
        &mut self.meshes[number].1
    }

    /// Lends `work` the free arrays, and meanwhile writes the last brick.
    pub fn while_spooling<T>(
        &mut self,
        work: impl FnOnce(&mut Workspace, &mut Arrays) -> Result<T>,
    ) -> Result<T> {
        let Self { workspace, free, waiting, spools, workers, .. } = self;
        if waiting.transfers.is_empty() || workers.count(2) == 1 {
            waiting.write(spools, *workers)?;
            return work(workspace, free);
        }
        beside(&mut || waiting.write(spools, *workers), || work(workspace, free))
    }

    /// Takes the brick that is in the free arrays.
    pub fn submit(&mut self, transfers: Vec<Transfer>, renumberings: Vec<Renumbering>) {
        debug_assert!(self.waiting.transfers.is_empty());
        std::mem::swap(&mut self.free, &mut self.waiting.arrays);
        self.waiting.transfers = transfers;
        self.waiting.renumberings = renumberings;
    }

    /// Each level's mesh in the order of the series, or the meshes of the labels that have one, in
    /// rising order.
    pub fn finish(mut self) -> Result<Vec<(SurfaceOf, Spool)>> {
        self.waiting.write(&mut self.spools, self.workers)?;
        drop((self.workspace, self.free, self.waiting));
        memory::give_back();
        let mut all = Vec::from_iter(self.meshes.into_iter().map(|(of, _)| of).zip(self.spools));
        all.retain(|(of, spool)| of.label().is_none() || spool.size().triangles > 0);
        all.sort_by_key(|(of, _)| of.label());
        Ok(all)
    }
}
