//! A volume that stays in its file, and is measured and meshed slab by slab.

mod bricks;
mod budget;
mod filtered;
mod layers;
mod slabs;
mod window;

use std::{
    panic::{AssertUnwindSafe, catch_unwind, resume_unwind},
    path::{Path, PathBuf},
    sync::Arc,
};

use bricks::{BrickReader, RandomSamples};
use budget::NEVER_REFUSED;
pub(crate) use budget::{Budget, SMALL};
use filtered::FilteredSamples;
use slabs::{Input, Slabs};
pub(crate) use window::Window;
use window::{Content, layout};

use super::{
    OpenedFile, ReadOptions, Setting, VolumeFile, bad_call, bad_file, formats,
    samples::{SampleStorage, SlidingWindow},
};
use crate::{
    Error, FileProblem, Histogram, Layout, Result, Statistics, Volume,
    base::{error::ByteSize, memory, workers::Workers},
};

/// What a pass over the samples is to show.
pub(crate) struct Pass<'a> {
    /// The axis across which windows are cut.
    pub axis: usize,
    /// The slices that a window holds before and after its own.
    pub margins: [usize; 2],
    pub has_mask: bool,
    pub threads: usize,
    /// Temporary files go on the disk of this file.
    pub output: &'a Path,
}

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
    /// Which layer of a segmentation it is. The first has the others.
    layer: usize,
    more_layers: Vec<Self>,
    /// The samples of the view, once a pass has needed them in bricks.
    random: Option<RandomSamples>,
    /// What stands for the file's samples, once they have been filtered.
    filtered: Option<Arc<FilteredSamples>>,
    bytes: u64,
    path: PathBuf,
    options: ReadOptions,
    memory: Option<u64>,
    mask: Option<Box<Self>>,
}

impl StreamedVolume {
    pub(super) fn new(path: &Path, options: &ReadOptions) -> Result<Self> {
        let OpenedFile { mut file, samples, more_layers, .. } = formats::open(path, options)?;
        if let SampleStorage::Packed(packed) = &samples {
            packed.report().note(&mut file);
        }
        let of_layer = |layer, samples: SampleStorage| Self {
            view: file.volume.clone(),
            file: file.clone(),
            bytes: samples.len(),
            samples: Some(samples),
            layer,
            more_layers: Vec::new(),
            random: None,
            filtered: None,
            path: path.into(),
            options: options.clone(),
            memory: None,
            mask: None,
        };
        let more_layers = (1..).zip(more_layers).map(|(n, it)| of_layer(n, it)).collect();
        Ok(Self { more_layers, ..of_layer(0, samples) })
    }

    /// What the file says. Its volume is only an *outline*: it has the size, the type and the place
    /// of the true one, but every sample is zero. A pass over the samples may add warnings.
    pub fn file(&self) -> &VolumeFile {
        &self.file
    }

    /// Whether the samples take at most half of the memory that is left, in a container too.
    pub fn fits(&self) -> bool {
        let bytes = self.bytes.saturating_mul(1 + self.more_layers.len() as u64);
        bytes <= NEVER_REFUSED || bytes <= memory::available_at_speed() / 2
    }

    /// Reads all the samples after all.
    pub fn load(mut self) -> Result<VolumeFile> {
        let samples = self.samples()?;
        let more_layers = self.more_layers.iter_mut().map(Self::samples).collect::<Result<_>>()?;
        let file = VolumeFile { volume: self.view, ..self.file };
        OpenedFile { file, samples, more_layers, frame_axes: Vec::new() }.load()
    }

    /// Uses a cropped, thinned or moved copy of the file's outline in its place. Fails for a volume
    /// that was not made from it.
    pub fn view(mut self, view: Volume<'static>) -> Result<Self> {
        self.change_other_layers(&|layer| layer.view(view.clone()))?;
        let is_within = |layout: Layout| {
            layout.sample_type == self.view.sample_type() && layout.span().end as u64 <= self.bytes
        };
        match view.outlined().is_some_and(is_within) {
            true => Ok(Self { view, random: None, ..self }),
            false => Err(bad_call(&self.path, "the view was not made from this file's outline")),
        }
    }

    /// Sets the bytes that streaming may take, of which 20 MiB are left for the program itself. At
    /// first that is half of what the machine has left.
    #[must_use]
    pub fn memory(mut self, bytes: u64) -> Self {
        self.more_layers.iter_mut().for_each(|layer| layer.memory = Some(bytes));
        Self { memory: Some(bytes), ..self }
    }

    /// How many threads a budget has room for. For the command; not part of the stable interface.
    #[doc(hidden)]
    pub fn most_threads(memory: u64) -> usize {
        Budget::most_threads(memory)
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

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn budget(&self) -> Budget {
        Budget {
            total: self.memory.unwrap_or_else(|| memory::available_at_speed() / 2),
            setting: self.memory.map(|_| self.options.spell(Setting::Memory)),
            source: self.path.display().to_string(),
        }
    }

    /// Shows every sample once.
    pub(crate) fn scan(&mut self, visit: &mut dyn FnMut(&Volume<'_>)) -> Result<()> {
        let dims = self.view.dims();
        let [along, across, axis] = layout(&self.view).axes_by_stride();
        let budget = self.budget();
        let output = &temporary();
        let pass =
            Pass { axis, margins: [0, 0], has_mask: false, threads: budget.threads(0), output };
        self.pass(&pass, &budget, &mut |window| {
            let columns = window.most_samples;
            let rows = (columns / dims[along]).max(1);
            let depth = (rows / dims[across]).max(1);
            let cut = |all: std::ops::Range<usize>, step: usize| {
                all.clone()
                    .step_by(step)
                    .map(move |first| first..all.end.min(first.saturating_add(step)))
            };
            let mut ranges = [0..0, 0..0, 0..0];
            for slices in cut(window.own.clone(), depth) {
                ranges[axis] = slices;
                for band in cut(0..dims[across], rows) {
                    ranges[across] = band;
                    for part in cut(0..dims[along], columns) {
                        ranges[along] = part;
                        visit(&window.brick(&ranges)?.volume);
                    }
                }
            }
            Ok(())
        })
    }

    fn samples(&mut self) -> Result<SampleStorage> {
        if let Some(samples) = self.samples.take() {
            return Ok(samples);
        } else if let Some(filtered) = &self.filtered {
            return Ok(filtered.storage());
        } else if !self.path.metadata().is_ok_and(|file| file.is_file() || file.is_dir()) {
            return Err(bad_file(
                &self.path,
                "a pipe can be streamed only once, and its values take a pass of their own; give a file, or the level",
            ));
        }
        let again = formats::open(&self.path, &self.options)?;
        let is_alike = again.file.volume.outlined() == self.file.volume.outlined();
        match [again.samples].into_iter().chain(again.more_layers).nth(self.layer) {
            Some(samples) if is_alike => Ok(samples),
            _ => Err(Error::in_file(
                &self.path,
                FileProblem::Changed,
                "the file has changed while it was read",
            )),
        }
    }

    /// Shows windows whose own slices make up the volume. If the thinnest would not fit the budget,
    /// there is only one, and it reads each brick from the disk.
    pub(crate) fn pass(
        &mut self,
        pass: &Pass<'_>,
        budget: &Budget,
        visit: &mut dyn FnMut(&mut Window<'_>) -> Result<()>,
    ) -> Result<()> {
        if pass.has_mask && self.mask.as_ref().is_some_and(|it| it.view.dims() != self.view.dims())
        {
            return Err(bad_call(&self.path, "the mask and the volume differ in size"));
        }
        let Some(mut mask) = self.mask.take_if(|_| pass.has_mask) else {
            return Self::pass_over(&mut [self], pass, budget, visit);
        };
        // The mask goes back even if the work is cancelled, which unwinds.
        let work = || Self::pass_over(&mut [&mut *self, &mut mask], pass, budget, visit);
        let outcome = catch_unwind(AssertUnwindSafe(work));
        self.mask = Some(mask);
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    /// `volumes` are a volume, and its mask if it has one.
    fn pass_over(
        volumes: &mut [&mut Self],
        pass: &Pass<'_>,
        budget: &Budget,
        visit: &mut dyn FnMut(&mut Window<'_>) -> Result<()>,
    ) -> Result<()> {
        let needs_bricks = volumes.iter().any(|volume| volume.random.is_some());
        let mut unread = Vec::from_iter(volumes.iter_mut().filter(|it| it.random.is_none()));
        let mut inputs =
            unread.iter_mut().map(|it| it.input(budget)).collect::<Result<Vec<_>>>()?;
        let slabs = if needs_bricks { None } else { Slabs::plan(&mut inputs, pass, budget)? };
        if let Some(slabs) = &slabs {
            slabs.show(&mut inputs, pass, visit)?;
        }
        for (volume, Input { view, mut samples }) in unread.into_iter().zip(inputs) {
            let span = layout(&view).span();
            let random =
                || RandomSamples::new(&mut samples, span, budget, pass.threads, pass.output);
            let random = slabs.is_none().then(random).transpose()?;
            let (report, samples) = samples.finish()?;
            report.note(&mut volume.file);
            volume.samples = samples;
            volume.random = random;
        }
        memory::give_back();
        match slabs {
            Some(_) => Ok(()),
            None => visit(&mut Self::in_bricks(volumes, pass, budget)),
        }
    }

    fn input(&mut self, budget: &Budget) -> Result<Input> {
        let samples = SlidingWindow::new(self.samples()?);
        let fixed = ByteSize(samples.fixed());
        let warning = format!("it is read whole, which takes {fixed}; only the mesh is streamed");
        if !budget.holds(samples.fixed() / 3 * 4) && !self.file.warnings.contains(&warning) {
            self.file.warnings.push(warning);
        }
        Ok(Input { view: self.view.clone(), samples })
    }

    fn in_bricks<'a>(volumes: &'a [&mut Self], pass: &Pass<'_>, budget: &Budget) -> Window<'a> {
        let reader = |volume: &'a &mut Self| BrickReader {
            view: &volume.view,
            samples: volume.random.as_ref().expect("the pass has prepared them"),
            buffer: Vec::new(),
        };
        let bytes = (budget.usable() / 4).clamp(SMALL, 256 << 20);
        let each: usize = volumes.iter().map(|volume| volume.view.sample_type().size()).sum();
        let slices = 0..volumes[0].view.dims()[pass.axis];
        let readers = volumes.iter().map(reader).collect();
        Window {
            axis: pass.axis,
            own: slices.clone(),
            slices,
            room: budget.usable().saturating_sub(bytes),
            most_samples: bytes as usize / each,
            content: Content::InFile(readers, Workers::new(pass.threads, None)),
        }
    }
}

/// A name in the system's folder for temporary files.
fn temporary() -> PathBuf {
    std::env::temp_dir().join("quickmarch")
}

impl std::fmt::Debug for StreamedVolume {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("StreamedVolume").field("file", &self.file).finish_non_exhaustive()
    }
}
