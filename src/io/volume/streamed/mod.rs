//! A volume that stays in its file, and is measured and meshed slab by slab.

mod window;

use std::{
    ops::Range,
    path::{Path, PathBuf},
};

pub(crate) use window::{Window, cut};
use window::{WindowSource, layout};

use super::{
    OpenedFile, ReadOptions, Setting, VolumeFile, bad_call, bad_file, formats,
    samples::{SampleStorage, SlidingWindow},
};
use crate::{
    Activity, Error, FileProblem, Histogram, Layout, Result, Statistics, Volume,
    base::{error::ByteSize, mapped::Inputs, memory, progress::Meter},
};

/// A budget is never refused for less than this, which any process takes.
const LEAST_BUDGET: u64 = 16 << 20;

/// A file whose header has been read, from [`ReadOptions::open`].
///
/// ```no_run
/// use quickmarch::{Extractor, io::{Object, ReadOptions, write_objects}};
///
/// let mut volume = ReadOptions::new().open("huge.nii.gz")?.memory(256 << 20);
/// let spools = volume.extract(&[Extractor::new(300)], "huge.ply")?;
/// write_objects("huge.ply", &[Object::spooled("bone", &spools[0])], None)?;
/// # Ok::<(), quickmarch::Error>(())
/// ```
pub struct StreamedVolume {
    file: VolumeFile,
    view: Volume<'static>,
    /// `None` once a pass has used them up.
    samples: Option<SampleStorage>,
    bytes: u64,
    path: PathBuf,
    options: ReadOptions,
    memory: Option<u64>,
    mask: Option<Box<Self>>,
}

impl StreamedVolume {
    pub(super) fn new(path: &Path, options: &ReadOptions) -> Result<Self> {
        let OpenedFile { mut file, samples } = formats::open(path, options)?;
        if let SampleStorage::Packed(packed) = &samples {
            packed.report().note(&mut file);
        }
        Ok(Self {
            view: file.volume.clone(),
            file,
            bytes: samples.len(),
            samples: Some(samples),
            path: path.into(),
            options: options.clone(),
            memory: None,
            mask: None,
        })
    }

    /// What the file says. Its volume is only an *outline*: it has the size, the type and the place
    /// of the true one, but every sample is zero. A pass over the samples may add warnings.
    pub fn file(&self) -> &VolumeFile {
        &self.file
    }

    /// Whether the samples take at most half of the memory that is left, in a container too.
    pub fn fits(&self) -> bool {
        self.bytes <= LEAST_BUDGET || self.bytes <= memory::available_at_speed() / 2
    }

    /// Reads all the samples after all.
    pub fn load(mut self) -> Result<VolumeFile> {
        let samples = self.samples()?;
        OpenedFile { file: VolumeFile { volume: self.view, ..self.file }, samples }.load()
    }

    /// Uses a cropped, thinned or moved copy of the file's outline in its place. Fails for a volume
    /// that was not made from it.
    pub fn view(self, view: Volume<'static>) -> Result<Self> {
        let is_within = |layout: Layout| {
            layout.sample_type == self.view.sample_type() && layout.span().end as u64 <= self.bytes
        };
        match view.outlined().is_some_and(is_within) {
            true => Ok(Self { view, ..self }),
            false => Err(bad_call(&self.path, "the view was not made from this file's outline")),
        }
    }

    /// Sets the bytes that samples and mesh may take together. At first that is half of what is left.
    #[must_use]
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Streams a [mask](crate::Extractor::mask) alongside.
    #[must_use]
    pub fn mask(self, mask: Self) -> Self {
        Self { mask: Some(Box::new(mask)), ..self }
    }

    /// [`Volume::statistics`], in one pass.
    pub fn statistics(&mut self) -> Result<Option<Statistics>> {
        Statistics::of(&self.view.clone(), &mut |visit| self.scan(visit))
    }

    /// [`Volume::histogram`], in one pass for samples of up to 16 bits, and otherwise in two.
    pub fn histogram(&mut self) -> Result<Option<Histogram>> {
        Histogram::of(&self.view.clone(), &mut |visit| self.scan(visit))
    }

    /// The outline of the samples that a pass shows.
    pub(crate) fn outline(&self) -> &Volume<'static> {
        &self.view
    }

    /// Shows every slice once, in windows across the slowest axis with so many more slices before
    /// and after. `mesh` tells the most memory that it took for one step.
    ///
    /// `masks` are the dimensions of masks that are not streamed.
    pub(crate) fn mesh_windows(
        &mut self,
        margins: [usize; 2],
        masks: &[[usize; 3]],
        mesh: &mut dyn FnMut(&Window<'_>) -> Result<u64>,
    ) -> Result<()> {
        let streamed = self.mask.as_ref().map(|mask| mask.view.dims());
        if masks.iter().chain(&streamed).any(|&dims| dims != self.view.dims()) {
            return Err(bad_call(&self.path, "the mask and the volume differ in size"));
        }
        let axis = layout(&self.view).axes_by_stride()[2];
        let mut most = 0;
        let meter = Meter::start(Activity::Meshing, self.view.dims()[axis]);
        let limit = self.pass(axis, margins, true, &mut |window| {
            most = most.max(mesh(window)?);
            meter.advance(window.own.len());
            Ok(())
        })?;
        if most > (2 * limit).max(LEAST_BUDGET) {
            let most = ByteSize(most);
            self.file.warnings.push(format!(
                "the mesh of four slices took {most}, more than {} leaves for it",
                self.options.spell(Setting::Memory)
            ));
        }
        Ok(())
    }

    fn scan(&mut self, visit: &mut dyn FnMut(&Volume<'_>)) -> Result<()> {
        let axis = layout(&self.view).axes_by_stride()[2];
        let mut show = |window: &Window<'_>| {
            visit(&window.volume);
            Ok(())
        };
        self.pass(axis, [0, 0], false, &mut show).map(drop)
    }

    fn samples(&mut self) -> Result<SampleStorage> {
        if let Some(samples) = self.samples.take() {
            return Ok(samples);
        } else if !self.path.metadata().is_ok_and(|file| file.is_file() || file.is_dir()) {
            return Err(bad_file(
                &self.path,
                "a pipe can be streamed only once, and its values take a pass of their own; give a file, or the level",
            ));
        }
        let again = formats::open(&self.path, &self.options)?;
        match again.file.volume.outlined() == self.file.volume.outlined() {
            true => Ok(again.samples),
            false => Err(Error::in_file(
                &self.path,
                FileProblem::Changed,
                "the file has changed while it was read",
            )),
        }
    }

    /// Shows windows whose own slices make up the volume, each with so many more before and after.
    /// Gives the memory that was left to `visit`.
    fn pass(
        &mut self,
        axis: usize,
        [before, after]: [usize; 2],
        with_mask: bool,
        visit: &mut dyn FnMut(&Window<'_>) -> Result<()>,
    ) -> Result<u64> {
        let mut inputs = vec![WindowSource {
            view: self.view.clone(),
            samples: SlidingWindow::new(self.samples()?),
            axis,
        }];
        if let Some(mask) = self.mask.as_mut().filter(|_| with_mask) {
            inputs.push(WindowSource {
                view: mask.view.clone(),
                samples: SlidingWindow::new(mask.samples()?),
                axis,
            });
        }
        let count = self.view.dims()[axis];
        let limit = self.share_memory(&mut inputs, count.min(before + 1 + after))?;
        let mut first = 0;
        while first < count {
            let around =
                |own: Range<usize>| own.start.saturating_sub(before)..count.min(own.end + after);
            let least = around(first..first + 1);
            let end = inputs.iter().map(|input| input.reach(least.clone())).min().unwrap_or(count);
            let own = first..if end == count { count } else { end - after };
            let slices = around(own.clone());
            let mut volumes = inputs.iter_mut().map(|input| input.window(slices.clone()));
            let volume = volumes.next().expect("there is one")?;
            let mask = volumes.next().transpose()?;
            first = own.end;
            let window = Window { volume, mask, axis, slices, own, limit };
            Inputs::new(Some(&window.volume), window.mask.as_ref()).guard(|| visit(&window))?;
        }
        let mut done = inputs.into_iter().map(|input| input.samples.finish());
        let (report, samples) = done.next().expect("there is one")?;
        report.note(&mut self.file);
        self.samples = samples;
        if let Some((mask, done)) = self.mask.as_mut().zip(done.next()) {
            mask.samples = done?.1;
        }
        Ok(limit)
    }

    /// Half goes to the windows, of at least so many slices, and a quarter to the threads that
    /// decode. Gives what is left.
    fn share_memory(&mut self, inputs: &mut [WindowSource], slices: usize) -> Result<u64> {
        let budget =
            self.memory.unwrap_or_else(|| (memory::available_at_speed() / 2).min(16 << 30));
        let rooms = Vec::from_iter(
            inputs.iter().map(|input| input.samples.rooms(input.span(0..slices).len())),
        );
        let least = rooms.iter().fold(0, |all: u64, room| all.saturating_add(room[0] as u64));
        let scratch = inputs.iter().map(|input| input.samples.scratch()).max().unwrap_or(0);
        let needed = least.saturating_add(scratch);
        if needed > budget.max(LEAST_BUDGET) {
            let what = format!("{}: streaming the thinnest slab", self.path.display());
            return Err(match self.memory {
                Some(_) => Error::Invalid(format!(
                    "{what} needs {}; raise {}",
                    ByteSize(needed),
                    self.options.spell(Setting::Memory)
                )),
                None => Error::OutOfMemory { what, bytes: needed },
            });
        }
        let fixed: u64 = inputs.iter().map(|input| input.samples.fixed()).sum();
        let warning =
            format!("it is read whole, which takes {}; only the mesh is streamed", ByteSize(fixed));
        if fixed > budget.max(LEAST_BUDGET) && !self.file.warnings.contains(&warning) {
            self.file.warnings.push(warning);
        }
        let threads = (budget / 4 / scratch.max(1)).clamp(1, rayon::current_num_threads() as u64);
        let spare = (budget / 2).saturating_sub(least) as f64 / least as f64;
        let mut taken = threads * scratch;
        for (input, [least, ample]) in inputs.iter_mut().zip(rooms) {
            input.samples.room =
                ((least as f64 * (1.0 + spare)) as usize).clamp(least, ample.max(least));
            input.samples.threads = threads as usize;
            taken += input.samples.room as u64;
        }
        Ok((budget.saturating_sub(taken) / 4 * 3)
            .clamp(budget / 16, (budget / 4).max(1))
            .min(256 << 20))
    }
}

impl std::fmt::Debug for StreamedVolume {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("StreamedVolume").field("file", &self.file).finish_non_exhaustive()
    }
}
