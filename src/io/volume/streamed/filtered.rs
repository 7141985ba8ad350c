//! Filtering a streamed volume into a temporary file, which then takes the place of its own.

use std::{ops::Range, sync::Arc};

use super::{
    StreamedVolume,
    bricks::{BrickReader, RandomSamples},
    slabs::Input,
    window::layout,
};
use crate::{
    Filters, Result, Volume,
    base::{
        memory,
        volume::filter::{Region, Stage},
        workers::Workers,
    },
    io::{
        Tape,
        volume::samples::{Bands, SampleStorage, Slices},
    },
};

/// The packed samples that the last filter has made.
pub struct FilteredSamples {
    tape: Arc<Tape<u8>>,
    /// Of a slice.
    rows: usize,
    row_bytes: usize,
}

impl FilteredSamples {
    pub fn storage(self: &Arc<Self>) -> SampleStorage {
        let slice_bytes = self.rows * self.row_bytes;
        SampleStorage::Sliced {
            slices: self.clone(),
            count: self.tape.len() / slice_bytes,
            slice_bytes,
        }
    }
}

impl Slices for FilteredSamples {
    fn read(&self, slices: Range<usize>, out: &mut [u8], _threads: usize) -> Result<()> {
        self.tape.read_into(slices.start * self.rows * self.row_bytes, out)
    }

    fn scratch(&self) -> u64 {
        0
    }

    fn bands(&self) -> Option<Bands> {
        Some(Bands { rows: self.rows, height: 1 })
    }

    fn read_band(
        &self,
        slices: Range<usize>,
        rows: Range<usize>,
        out: &mut [u8],
        _threads: usize,
    ) -> Result<()> {
        slices.zip(out.chunks_mut(rows.len() * self.row_bytes)).try_for_each(|(k, out)| {
            self.tape.read_into((k * self.rows + rows.start) * self.row_bytes, out)
        })
    }
}

impl StreamedVolume {
    /// What [`Volume::filtered`] makes of the [view](Self::view), to the bit, and within the
    /// [memory](Self::memory) that has been set. A [mask](Self::mask) goes to the new grid too.
    ///
    /// The result is kept in the system's folder for temporary files, and [`file`](Self::file) then
    /// has its outline.
    pub fn filtered(mut self, filters: &Filters) -> Result<Self> {
        if filters.is_empty() {
            return Ok(self);
        }
        let unfiltered = self.view.clone();
        // Refuses what it can before a compressed file is unpacked.
        filters.stages(&unfiltered, &|_, _| Ok(()))?;
        self.prepare_bricks()?;
        let stages = filters.stages(&unfiltered, &|region, visit| self.show(region, visit))?;
        self.run_stages(&stages)?;
        self.change_other_layers(&|layer| layer.filtered(filters))?;
        self.file.more_layers.fill(self.file.volume.clone());
        if let Some(mask) = self.mask.take() {
            let mask = Self { memory: self.memory, ..*mask };
            self.mask = Some(Box::new(mask.filtered_as_mask(&unfiltered, filters)?));
        }
        Ok(self)
    }

    /// [`Volume::filtered_mask`] of `volume`. For the command; not part of the stable interface.
    #[doc(hidden)]
    pub fn filtered_as_mask(mut self, volume: &Volume<'_>, filters: &Filters) -> Result<Self> {
        self.run_stages(&filters.stages_of_mask(volume, &self.view)?)?;
        Ok(self)
    }

    /// Makes the samples readable in any order.
    fn prepare_bricks(&mut self) -> Result<()> {
        if self.random.is_some() {
            return Ok(());
        }
        let budget = self.budget();
        let Input { view, mut samples } = self.input(&budget)?;
        let span = layout(&view).span();
        let threads = budget.threads(0);
        let random = RandomSamples::new(&mut samples, span, &budget, threads, &super::temporary())?;
        let (report, samples) = samples.finish()?;
        report.note(&mut self.file);
        self.samples = samples;
        self.random = Some(random);
        memory::give_back();
        Ok(())
    }

    fn show(
        &self,
        region: &Region,
        visit: &mut dyn FnMut(&Volume<'_>) -> Result<()>,
    ) -> Result<()> {
        let samples = self.random.as_ref().expect("the bricks have been prepared");
        let mut reader = BrickReader { view: &self.view, samples, buffer: Vec::new() };
        visit(&reader.read(region.ranges(), 0, Workers::new(1, None))?)
    }

    fn run_stages(&mut self, stages: &[Stage]) -> Result<()> {
        let budget = self.budget();
        // The rest is for reading, and for what the allocator keeps.
        let room = budget.usable() / 4 * 3;
        for stage in stages {
            let tiles = stage.tiles(room / budget.threads(0) as u64);
            budget.check("filtering the smallest part of it", tiles.bytes / 3 * 4)?;
            let threads = budget.threads(0).min((room / tiles.bytes).max(1) as usize);
            self.prepare_bricks()?;
            let mut tape = Tape::beside(&super::temporary())?;
            tape.grow(stage.bytes());
            let write = |at: usize, run: &[u8]| tape.write(at, run);
            stage.run(&tiles, threads, &|region, visit| self.show(region, visit), &write)?;
            memory::give_back();

            let [_, rows, slices] = stage.result.dims();
            let tape = Arc::new(tape);
            let row_bytes = stage.bytes() / slices / rows;
            self.filtered = Some(Arc::new(FilteredSamples { tape: tape.clone(), rows, row_bytes }));
            self.random = Some(RandomSamples::Unpacked(tape));
            self.samples = None;
            self.bytes = stage.bytes() as u64;
            self.view = stage.result.clone();
            self.file.volume = stage.result.clone();
        }
        if !stages.is_empty() {
            // Meshing is faster in slabs, if the budget holds them.
            self.random = None;
        }
        Ok(())
    }
}
