//! Checking filters against a volume, and choosing their stages.

use super::{
    Filters,
    block::{read_values, stores_labels},
    blur::Blur,
    close::Closing,
    frame::Frame,
    resample::Resampling,
    shape::Shapes,
    stage::{Operation, Reader, Stage, Tiles},
};
use crate::{
    Error, Inside, Layout, Level, Result, SampleType, Volume,
    base::volume::{
        Bytes, Scale,
        load::{Load, Number, with_load},
    },
};

/// The most cells that a blur's deviation or a gap may span. The work grows with that number.
const MOST_CELLS: f64 = 64.0;
/// The most samples that resampling makes, unless the volume has more already.
const MOST_SAMPLES: f64 = (1u64 << 33) as f64;
const LONGEST_SIDE: usize = i32::MAX as usize;

impl Filters {
    /// `read` shows the samples of `volume`, which may be an outline.
    pub(crate) fn stages(&self, volume: &Volume<'_>, read: Reader<'_>) -> Result<Vec<Stage>> {
        self.check(volume)?;
        if self.is_empty() {
            return Ok(Vec::new());
        }
        let grid = self.resample.map(|cell| new_grid(volume, cell)).transpose()?;
        let is_coarser = grid.as_ref().is_some_and(Resampling::is_coarser);
        let blurs_first = is_coarser && self.blur.is_some();
        let ends = match grid.is_some() && !self.labels && !blurs_first {
            true => two_values(volume, read)?,
            false => None,
        };

        let mut plan = Plan::new(volume, self.result_type(volume));
        if !self.labels && ends.is_none() {
            plan.padding = padding_value(volume);
        }
        if blurs_first {
            self.add_blur(&mut plan)?;
        }
        if let Some(grid) = grid {
            plan.add_resampling(grid, |grid| match ends {
                _ if self.labels => Operation::ResampleLabels(Shapes::new(grid)),
                Some(ends) => Operation::ResampleTwoValues(Shapes::new(grid), ends),
                None => Operation::Cubic(grid),
            })?;
        }
        if !blurs_first {
            self.add_blur(&mut plan)?;
        }
        self.add_closing(&mut plan)?;
        Ok(plan.stages)
    }

    /// A mask is applied index by index, so it is taken to lie where the volume does.
    pub(crate) fn stages_of_mask(
        &self,
        volume: &Volume<'_>,
        mask: &Volume<'_>,
    ) -> Result<Vec<Stage>> {
        self.check(volume)?;
        if mask.dims() != volume.dims() {
            return Err(Error::Invalid("the mask and the volume differ in size".into()));
        }
        let mut plan = Plan::new(mask, SampleType::U8);
        if let Some(cell) = self.resample {
            let operation = |grid| Operation::ResampleMask(Shapes::new(grid));
            plan.add_resampling(new_grid(volume, cell)?, operation)?;
        }
        Ok(plan.stages)
    }

    fn check(&self, volume: &Volume<'_>) -> Result<()> {
        let lengths = [
            ("the side of a cell", self.resample),
            ("the deviation of a blur", self.blur),
            ("the width of a gap", self.close_gaps),
        ];
        for (name, length) in lengths {
            if let Some(length) = length.filter(|length| !(length.is_finite() && *length > 0.0)) {
                return Err(Error::Invalid(format!("{name} must be above 0, not {length}")));
            }
        }
        if volume.dims().contains(&0) && !self.is_empty() {
            return Err(Error::Invalid("a volume without samples cannot be filtered".into()));
        }
        Ok(())
    }

    fn result_type(&self, volume: &Volume<'_>) -> SampleType {
        match volume.sample_type() {
            _ if !self.labels => SampleType::F32,
            _ if !stores_labels(volume) => SampleType::I64,
            SampleType::Bool => SampleType::U8,
            whole => whole,
        }
    }

    fn add_blur(&self, plan: &mut Plan) -> Result<()> {
        let Some(deviation) = self.blur else { return Ok(()) };
        let blur = Blur::new(&plan.frame_for("a blur", deviation)?, deviation);
        plan.add(if self.labels { Operation::BlurLabels(blur) } else { Operation::Blur(blur) })
    }

    fn add_closing(&self, plan: &mut Plan) -> Result<()> {
        let Some(width) = self.close_gaps else { return Ok(()) };
        let frame = plan.frame_for("a gap", width)?;
        if !frame.axes[0].is_even() {
            return Err(Error::Invalid(
                "gaps cannot be closed while the samples are uneven along x; resample them too"
                    .into(),
            ));
        }
        let closing = Closing::new(&frame, width);
        plan.add(match self.inside {
            _ if self.labels => Operation::CloseLabels(closing),
            Inside::Above => Operation::Close(closing, 1.0),
            Inside::Below => Operation::Close(closing, -1.0),
        })
    }
}

struct Plan {
    stages: Vec<Stage>,
    /// The outline of the volume after them.
    last: Volume<'static>,
    sample_type: SampleType,
    padding: Option<f64>,
}

impl Plan {
    fn new(volume: &Volume<'_>, sample_type: SampleType) -> Self {
        let last = Volume {
            bytes: Bytes::Outline(volume.layout),
            layout: volume.layout.strides([0; 3]).offset(0),
            halo: false,
            index: None,
            ..volume.clone()
        };
        Self { stages: Vec::new(), last, sample_type, padding: None }
    }

    /// The grid so far, unless a filter of this length would span too many of its cells.
    fn frame_for(&self, what: &str, length: f64) -> Result<Frame> {
        let frame = Frame::of(&self.last);
        let cell = frame.axes.iter().map(|axis| axis.step).fold(f64::INFINITY, f64::min);
        if length > MOST_CELLS * cell * (1.0 + 1e-9) {
            return Err(Error::Invalid(format!(
                "{what} of {} spans {:.0} cells, and the limit is {MOST_CELLS}; lengths are in world \
                 units, and resampling to larger cells makes room for more",
                Level::from(length),
                (length / cell).ceil().min(1e18),
            )));
        }
        Ok(frame)
    }

    fn add(&mut self, operation: Operation) -> Result<()> {
        self.add_on(self.last.clone(), self.last.dims(), operation)
    }

    fn add_resampling(
        &mut self,
        grid: Resampling,
        operation: impl FnOnce(Resampling) -> Operation,
    ) -> Result<()> {
        self.add_on(self.last.clone().with_transform(grid.transform()?), grid.dims, operation(grid))
    }

    /// The result lies where `place` does.
    fn add_on(
        &mut self,
        place: Volume<'static>,
        dims: [usize; 3],
        operation: Operation,
    ) -> Result<()> {
        let layout = Layout::new(self.sample_type, dims).checked(usize::MAX)?;
        let result = Volume {
            bytes: Bytes::Outline(layout),
            layout: layout.strides([0; 3]),
            scale: Scale::NONE,
            padding: self.padding.map(|value| value..=value),
            ..place
        };
        let source = std::mem::replace(&mut self.last, result.clone());
        self.stages.push(Stage { operation, source, result });
        Ok(())
    }
}

fn count(dims: [usize; 3]) -> f64 {
    dims.iter().map(|&side| side as f64).product()
}

fn new_grid(volume: &Volume<'_>, cell: f64) -> Result<Resampling> {
    let grid = Resampling::new(&Frame::of(volume), cell);
    let [x, y, z] = grid.dims;
    if count(grid.dims) > MOST_SAMPLES.max(count(volume.dims())) || x.max(y).max(z) > LONGEST_SIDE {
        return Err(Error::Invalid(format!(
            "cells of {} would make {x} x {y} x {z} samples, past the limit of 2³³; the side is in \
             world units",
            Level::from(cell)
        )));
    }
    Ok(grid)
}

/// The value that stands for all of the padding. Floats have NaN for that, and keep their values.
fn padding_value(volume: &Volume<'_>) -> Option<f64> {
    let is_whole = with_load!(volume.layout, L => <L as Load>::Value::WHOLE);
    let stored = *volume.padding().filter(|_| is_whole)?.start();
    Some(f64::from(volume.scale.apply(stored) as f32))
}

/// The lower and the higher value, if the volume has just two. It stops at a third.
fn two_values(volume: &Volume<'_>, read: Reader<'_>) -> Result<Option<[f32; 2]>> {
    let mut seen: Vec<f32> = Vec::new();
    for part in Tiles::small(volume.dims()).all() {
        crate::base::interrupt::checkpoint();
        read(&part, &mut |samples| {
            for run in read_values(samples, &part, None)?.samples.chunk_by(|a, b| a == b) {
                if seen.len() < 3 && !seen.contains(&run[0]) {
                    seen.push(run[0]);
                }
            }
            Ok(())
        })?;
        if seen.len() > 2 {
            return Ok(None);
        }
    }
    Ok(match seen[..] {
        [a, b] if a.is_finite() && b.is_finite() => Some([a.min(b), a.max(b)]),
        _ => None,
    })
}
