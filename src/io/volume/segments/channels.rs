//! A channel for each label, as masks or as probabilities; or three channels for each label's colour.

use std::ops::ControlFlow;

use super::{
    Segments,
    colors::{Colors, MOST_COLORS},
    rows::{Rows, Stretch, Visit, stored_dims},
    survey::Survey,
};
use crate::{
    Result, SampleType,
    base::memory,
    io::volume::{
        OpenedFile, ReadOptions, Setting, VolumeFile, bad_file,
        description::{FrameAxis, Role},
        samples::SampleStorage,
    },
};

const MOST_CHANNELS: usize = 4096;
/// Three channels of bytes are no colours unless they are called so, or a sample is as bright as this.
const BRIGHT: u16 = 64;

/// Opens the same file each time.
pub type Open<'a> = &'a dyn Fn(&ReadOptions) -> Result<OpenedFile>;

/// Opens a file whose labels are wanted. If its channels are neither masks, probabilities nor colours,
/// that gives its first frame.
pub fn open(open: Open<'_>, options: &ReadOptions) -> Result<OpenedFile> {
    let expecting = ReadOptions { expects_channels: true, ..options.clone() };
    let first = open(&expecting)?;
    if first.frame_axes.is_empty() || first.file.is_only_labels || !first.file.labels.is_empty() {
        return Ok(first);
    }
    let Some(axis) = channel_axis(&first, options) else { return Ok(first) };
    let OpenedFile { file, samples, frame_axes, .. } = first;
    // A folder may have a packed file for each channel.
    let is_packed = matches!(samples, SampleStorage::Packed(_)) && file.format != "slices";
    drop(samples);
    // Colours were opened as their brightness.
    let file = if axis.is_rgb { open(&expecting.clone().frame(0))?.file } else { file };
    let channels = Channels { open, options: &expecting, file: &file, axis: &axis, is_packed };
    let frame = options.spell(Setting::Frame(None));
    if axis.size <= MOST_CHANNELS
        && let Some(mut opened) = channels.segmentation()?
    {
        if frame_axes.len() > 1 {
            let warning = "it has further axes, of which only the first index is read";
            opened.file.warnings.push(warning.into());
        }
        return Ok(opened);
    }
    let mut opened = open(options)?;
    if opened.file.frames > 1 && axis.role != Role::Time {
        opened.file.warnings.push(format!(
            "its channels are not a mask or a probability for each label, so only the first is read; {frame} picks another"
        ));
    }
    Ok(opened)
}

/// In NIfTI and MGH the fourth axis is called time, whatever it holds.
fn channel_axis(opened: &OpenedFile, options: &ReadOptions) -> Option<FrameAxis> {
    let axes = &opened.frame_axes;
    let may_be_time = matches!(opened.file.format, "nifti" | "mgh") && options.axes.is_none();
    let axis = axes.iter().find(|axis| axis.role != Role::Time);
    axis.or(axes.first().filter(|_| may_be_time)).cloned()
}

struct Channels<'a> {
    open: Open<'a>,
    options: &'a ReadOptions,
    /// Of the first channel.
    file: &'a VolumeFile,
    axis: &'a FrameAxis,
    is_packed: bool,
}

/// Channel 0 has the label 1.
struct Masks {
    segments: Segments,
    surveys: Vec<Survey>,
    /// Whether they are probabilities that add up to 1, as far as the sum of each row tells.
    are_exclusive: bool,
}

impl Channels<'_> {
    fn segmentation(&self) -> Result<Option<OpenedFile>> {
        let sample_type = self.file.volume.sample_type();
        let FrameAxis { size, role, is_rgb, sample_step, .. } = *self.axis;
        let is_bytes = sample_type == SampleType::U8;
        let fits_colors = (3..=4).contains(&size) && (is_bytes || sample_type == SampleType::U16);
        if fits_colors && is_rgb {
            let colors = self.colors()?;
            // Libraries save any three masks side by side as colours.
            if colors.greatest() > 1 {
                return self.of_colors(colors);
            }
        }

        let may_be_colors = fits_colors && is_bytes && (sample_step == 1 || role == Role::Unknown);
        let is_bright =
            |survey: &Survey| matches!(*survey, Survey::Mask(it) if it >= BRIGHT.into());
        let masks = match self.masks(1.0)? {
            Some(masks) if may_be_colors && sample_step == 1 => {
                Some(masks).filter(|masks| !masks.surveys.iter().any(is_bright))
            }
            None if is_bytes && role != Role::Time => {
                self.masks(255.0)?.filter(|masks| masks.are_exclusive)
            }
            masks => masks,
        };
        match masks {
            Some(masks) => self.of_masks(masks).map(Some),
            None if may_be_colors => match self.colors()? {
                colors if colors.greatest() >= BRIGHT => self.of_colors(colors),
                _ => Ok(None),
            },
            None => Ok(None),
        }
    }

    fn open_channel(&self, channel: usize) -> Result<OpenedFile> {
        let opened = (self.open)(&self.options.clone().frame(channel * self.axis.frame_step))?;
        if stored_dims(&opened.file.volume) != stored_dims(&self.file.volume) {
            let why = format!("channel {channel} differs in size from the first");
            return Err(bad_file(&self.file.files[0], why));
        }
        Ok(opened)
    }

    fn visit_all(&self, visit: Visit<'_>) -> Result<ControlFlow<()>> {
        let first = self.open_channel(0)?;
        if self.is_packed {
            return Rows::along(first, self.axis)?.visit_all(visit);
        }
        let others = (1..self.axis.size).map(|channel| self.open_channel(channel));
        for (channel, opened) in [Ok(first)].into_iter().chain(others).enumerate() {
            if Rows::new(opened?)?.visit_all(&mut |_, stretch| visit(channel, stretch))?.is_break()
            {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    /// `None` if a channel is no mask and no probability. `certain` is the value of a probability of 1.
    fn masks(&self, certain: f64) -> Result<Option<Masks>> {
        let mut segments = Segments::new(stored_dims(&self.file.volume));
        let mut surveys = vec![Survey::Empty; self.axis.size];
        let [width, height, depth] = segments.dims;
        let mut sums = memory::zeroed::<f64>(height * depth, "the sums of the probabilities")?;
        let flow = self.visit_all(&mut |channel, Stretch { row, columns, value }| {
            sums[row] += value / certain * columns.len() as f64;
            let is_inside = surveys[channel].add(value / certain);
            if surveys[channel] == Survey::Other {
                return Ok(ControlFlow::Break(()));
            } else if is_inside {
                segments.add_to_row(channel as u32 + 1, row, columns)?;
            }
            Ok(ControlFlow::Continue(()))
        })?;
        let are_exclusive = surveys.contains(&Survey::Probabilities)
            && sums.iter().all(|sum| (sum / width as f64 - 1.0).abs() < 0.02);
        Ok(flow.is_continue().then_some(Masks { segments, surveys, are_exclusive }))
    }

    /// Gives each sample in which no channel has over half to the likeliest.
    fn fill_gaps(&self, segments: &mut Segments) -> Result<()> {
        const WHAT: &str = "comparing the probabilities";
        let gaps = segments.gaps(None)?;
        let count: usize = gaps.iter().map(|gap| gap.len as usize).sum();
        if count == 0 {
            return Ok(());
        }
        let mut open = memory::reserve(count, WHAT)?;
        open.extend(gaps.into_iter().flat_map(|gap| gap.start as usize..gap.end() as usize));
        let mut best = memory::zeroed::<f32>(count, WHAT)?;
        let mut labels = memory::zeroed::<u32>(count, WHAT)?;
        let width = segments.dims[0];
        let _never_breaks = self.visit_all(&mut |channel, Stretch { row, columns, value }| {
            let first = open.partition_point(|&at| at < row * width + columns.start);
            for n in (first..count).take_while(|&n| open[n] < row * width + columns.end) {
                if value as f32 > best[n] {
                    best[n] = value as f32;
                    labels[n] = channel as u32 + 1;
                }
            }
            Ok(ControlFlow::Continue(()))
        })?;
        let mut won = open.into_iter().zip(labels).filter(|&(_, label)| label != 0);
        won.try_for_each(|(at, label)| {
            segments.add_to_row(label, at / width, at % width..at % width + 1)
        })
    }

    fn of_masks(&self, Masks { mut segments, are_exclusive, .. }: Masks) -> Result<OpenedFile> {
        if are_exclusive {
            self.fill_gaps(&mut segments)?;
        }
        let count = self.axis.size as u32;
        let background = match segments.around_all() {
            Some(label) if [1, count].contains(&label) && segments.is_the_rest(label)? => {
                Some(label)
            }
            _ => None,
        };
        let renumbered = |label: u32| match background {
            Some(own) => (label != own).then(|| label - u32::from(label > own)),
            None => Some(label),
        };
        segments.relabel(&renumbered);
        let entry = |label: u32| {
            let entry = self.axis.entries.get(label as usize - 1)?;
            Some((renumbered(label)?.into(), entry.clone()))
        };
        let table = (1..=count).filter_map(entry).collect();

        let mut file = self.file.clone();
        let frame = self.options.spell(Setting::Frame(None));
        if !matches!(self.axis.role, Role::Channel | Role::Color) {
            let warning =
                format!("each of its {count} frames is taken as a label; {frame} picks one");
            file.warnings.push(warning);
        }
        match background {
            Some(label) => {
                file.warnings.push(format!("channel {} is taken as the background", label - 1));
            }
            None if segments.gaps(None)?.is_empty() => file
                .warnings
                .push("no channel is taken as the background, so channel 0 is label 1".into()),
            None => {}
        }
        segments.open_like(file, table)
    }

    fn colors(&self) -> Result<Colors> {
        let channels = (0..self.axis.size).map(|channel| Rows::new(self.open_channel(channel)?));
        let colors =
            Colors::read(channels.collect::<Result<_>>()?, stored_dims(&self.file.volume))?;
        colors.ok_or_else(|| {
            let why = format!("it has over {MOST_COLORS} colours, so they are no labels");
            bad_file(&self.file.files[0], why)
        })
    }

    /// `None` if they are greys, whose values are the labels.
    fn of_colors(&self, colors: Colors) -> Result<Option<OpenedFile>> {
        if colors.is_grey() {
            return Ok(None);
        }
        let is_wide = self.file.volume.sample_type() == SampleType::U16 && colors.greatest() > 255;
        let painted = colors.into_labels(if is_wide { u16::MAX } else { 255 });
        let mut file = self.file.clone();
        if !self.axis.is_rgb {
            let frame = self.options.spell(Setting::Frame(None));
            file.warnings.push(format!("its channels are taken as colours; {frame} picks one"));
        }
        let background = painted.background.map(|it| format!("{it} is taken as the background"));
        file.warnings.extend(background);
        painted.segments.open_like(file, painted.table).map(Some)
    }
}
