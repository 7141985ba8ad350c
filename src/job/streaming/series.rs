//! Cutting windows into bricks whose meshes fit the budget.
//!
//! A brick is a slab of whole slices if it can be. If even one slice is too large, or has too large
//! a mesh, a slab is cut into bands of rows. The bands' shares interleave in the mesh, so all of them
//! are counted before any is made.

use std::{cell::Cell, ops::Range};

use super::{
    AFTER, BEFORE,
    brick::{BrickJob, Shares},
    collector::Collector,
    ledger::Ledger,
};
use crate::{
    Error, Inside, Result, Volume,
    base::progress::Meter,
    engine::{
        Normals,
        share::Region,
        source::{MaskRef, SourceRef},
    },
    io::{SMALL, Window},
    job::{
        band::in_indices,
        choice::Goal,
        description::{Job, Labels},
        extractor::Extractor,
        inside_out::faces_are_inside,
        mask::Mask,
        plan::Plan,
    },
};

/// The most slices in a slab that is cut into bands, and the rows that a band should have for its
/// margins to be a small part of the work.
const BANDED_DEPTH: usize = 16;
const GOOD_ROWS: usize = 16;

/// What counting keeps of each slice, however small it is.
const SLICE_BYTES: u64 = 512;

/// A slab's mesh gains nothing from being larger, and spooling it would start later.
const AMPLE: u64 = 32 << 20;

/// The meshes of one extractor: that of its level, or those of all labels.
pub(super) struct Series<'a> {
    extractor: &'a Extractor<'a>,
    /// The extractor's, with the labels, and with the threads that the budget allows.
    job: Job,
    /// Whether it is one of the two sheets of a band.
    is_sheet: bool,
    /// The inside, for as long as all of the volume's border has been on it.
    border: Cell<Option<Inside>>,
    /// The collector's number for it.
    number: usize,
    walk: [usize; 3],
    /// The whole volume's samples along a row, its rows, and its slices.
    sides: [usize; 3],
    /// How many whole slices are likely to give a mesh that fits; 0 if not even one is.
    depth: usize,
    /// Likewise, the slices and the rows of a band.
    band_depth: usize,
    band_rows: usize,
}

/// The samples that a brick owns.
#[derive(Clone)]
struct Own {
    slices: Range<usize>,
    rows: Range<usize>,
}

/// The shares of a brick, or the memory that they would have taken.
type Attempt = std::result::Result<Shares, u64>;

impl<'a> Series<'a> {
    /// Fails if the extractor cannot stream such a volume.
    pub fn new(
        extractor: &'a Extractor<'a>,
        labels: Option<&Labels>,
        is_sheet: bool,
        outline: &Volume<'_>,
        walk: [usize; 3],
        collector: &mut Collector<'_>,
    ) -> Result<Self> {
        let level = extractor.plan(Goal::Stream, SourceRef::Volume(outline))?.levels[0];
        let threads = collector.budget.threads(extractor.job.threads);
        let has_normals = extractor.job.normals != Normals::None;
        let job = Job { labels: labels.cloned(), threads, ..extractor.job.clone() };
        let border = job.doubtful_side(SourceRef::Volume(outline), level).filter(|_| !is_sheet);
        Ok(Self {
            extractor,
            job,
            is_sheet,
            border: border.into(),
            number: collector.add_series(labels.is_none().then_some(level), has_normals)?,
            walk,
            sides: walk.map(|axis| outline.dims()[axis]),
            depth: usize::MAX,
            band_depth: BANDED_DEPTH,
            band_rows: usize::MAX,
        })
    }

    /// [`Job::better_side`], once all windows have been added.
    pub fn better_side(&self) -> Option<Inside> {
        self.border.get().map(Inside::opposite)
    }

    fn look_at_border(&self, brick: &Volume<'_>, ranges: &[Range<usize>; 3]) {
        let mut faces = [[false; 2]; 3];
        for (axis, side) in self.walk.into_iter().zip(self.sides) {
            faces[axis] = [ranges[axis].start == 0, ranges[axis].end == side];
        }
        let holds = |&inside: &Inside| faces_are_inside(brick, faces, self.extractor.level, inside);
        self.border.set(self.border.get().filter(holds));
    }

    /// Adds the window's share, in as many bricks as it takes.
    pub fn add(
        &mut self,
        window: &mut Window<'_>,
        collector: &mut Collector<'_>,
        meter: &Meter,
    ) -> Result<()> {
        let limit = (window.room / self.parts_of_room()).clamp(1, 1 << 30);
        let [columns, rows, slices] = self.sides;
        let held = match window.most_samples / columns.saturating_mul(rows) {
            held if held >= slices => slices,
            held => held.saturating_sub(BEFORE + AFTER),
        };
        let most = held.min((limit / SLICE_BYTES).max(1) as usize);
        let mut first = window.own.start;
        while first < window.own.end {
            let left = window.own.end - first;
            let evenly = |depth: usize| first..first + left.div_ceil(left.div_ceil(depth));
            let done = match self.depth.min(most) {
                0 => self.add_bands(evenly(self.band_depth), window, limit, collector)?,
                depth => self.add_slab(evenly(depth), window, limit, collector)?,
            };
            first += done;
            meter.advance(done);
        }
        Ok(())
    }

    /// A brick's mesh may take one of so many parts of the room. Another holds the brick that is being
    /// spooled, and the rest is for counting, which for labels keeps long lists on each thread.
    fn parts_of_room(&self) -> u64 {
        if self.job.labels.is_some() { 5 } else { 3 }
    }

    /// Gives the number of slices that were added, which is 0 if fewer must be tried.
    fn add_slab(
        &mut self,
        slices: Range<usize>,
        window: &mut Window<'_>,
        limit: u64,
        collector: &mut Collector<'_>,
    ) -> Result<usize> {
        let depth = slices.len();
        let own = Own { slices, rows: 0..self.sides[1] };
        match self.mesh(&own, window, limit, true, collector)? {
            Ok(shares) => {
                self.depth = fitting(depth, 0, shares.bytes, limit.min(AMPLE));
                let mut ledger = Ledger::new(self.region(&own).layers.end);
                ledger.count(&shares, self.number, collector)?;
                ledger.open(collector)?;
                ledger.place(&shares, self.number, collector)?;
                Ok(depth)
            }
            Err(bytes) => {
                self.depth = fitting(depth, 0, bytes, limit.min(AMPLE)).min(depth - 1);
                // It may be only this slice that has so large a mesh.
                self.band_depth = 1;
                Ok(0)
            }
        }
    }

    /// Like [`add_slab`](Self::add_slab), in bands of rows.
    fn add_bands(
        &mut self,
        slices: Range<usize>,
        window: &mut Window<'_>,
        slab_limit: u64,
        collector: &mut Collector<'_>,
    ) -> Result<usize> {
        let limit = slab_limit.max(SMALL / 2);
        let limit_of = |own: &Own| if own.rows.len() == 1 { limit.max(SMALL) } else { limit };
        let [columns, all_rows, all_slices] = self.sides;
        let depth = slices.len();
        let row_samples = columns * around(&slices, all_slices).len();
        let held = (window.most_samples / row_samples).saturating_sub(BEFORE + AFTER);
        let most = held.min(all_rows.div_ceil(2));
        let good = GOOD_ROWS.min(all_rows.div_ceil(2));

        let whole = Own { slices, rows: 0..all_rows };
        let mut ledger = Ledger::new(self.region(&whole).layers.end);
        let mut bands = Vec::new();
        let mut all_bytes = 0;
        let mut first = 0;
        while first < all_rows {
            let rows = self.band_rows.min(most);
            if depth > 1 && (rows < good || ledger.bytes() > limit / 2) {
                self.band_depth = depth / 2;
                self.band_rows = self.band_rows.saturating_mul(2);
                return Ok(0);
            }
            let own = Own { rows: first..all_rows.min(first + rows.max(1)), ..whole.clone() };
            let rows = own.rows.len();
            match self.mesh(&own, window, limit_of(&own), false, collector)? {
                Ok(shares) => {
                    ledger.count(&shares, self.number, collector)?;
                    self.band_rows = fitting(rows, BEFORE + AFTER, shares.bytes, limit)
                        .max(good * usize::from(depth > 1));
                    all_bytes += shares.bytes;
                    first = own.rows.end;
                    bands.push(own);
                }
                Err(bytes) if rows > 1 || depth > 1 => {
                    self.band_rows = fitting(rows, BEFORE + AFTER, bytes, limit).min(rows - 1);
                }
                Err(bytes) => {
                    // The room for meshing is a quarter of the budget or more.
                    let needed = 4 * self.parts_of_room() * bytes;
                    return Err(collector.budget.refusal("the mesh of one row", needed));
                }
            }
        }
        ledger.open(collector)?;
        for own in &bands {
            let shares = self.mesh(own, window, limit_of(own), true, collector)?;
            ledger.place(&shares.map_err(|_| Error::SamplesChanged)?, self.number, collector)?;
        }
        ledger.check_filled()?;
        if all_bytes <= slab_limit / 2 * depth as u64 {
            self.depth = fitting(depth, 0, all_bytes, slab_limit.min(AMPLE));
        }
        if all_rows / bands.len() >= 4 * good || bands.len() <= 2 {
            self.band_depth = BANDED_DEPTH.min(2 * self.band_depth);
        }
        Ok(depth)
    }

    /// In the whole volume. A cap belongs to the samples beside it.
    fn region(&self, own: &Own) -> Region {
        let from_cap = |own: &Range<usize>, all: usize| {
            own.start + usize::from(own.start > 0)..own.end + 1 + usize::from(own.end == all)
        };
        Region {
            layers: from_cap(&own.slices, self.sides[2]),
            rows: from_cap(&own.rows, self.sides[1]),
        }
    }

    /// Counts a brick, and if it `emits`, makes its mesh in the collector's free arrays.
    fn mesh(
        &self,
        own: &Own,
        window: &mut Window<'_>,
        limit: u64,
        emits: bool,
        collector: &mut Collector<'_>,
    ) -> Result<Attempt> {
        let slices = around(&own.slices, self.sides[2]);
        let rows = around(&own.rows, self.sides[1]);
        let Region { layers: own_layers, rows: own_rows } = self.region(own);
        let region = Region {
            layers: own_layers.start - slices.start..own_layers.end - slices.start,
            rows: own_rows.start - rows.start..own_rows.end - rows.start,
        };
        let first_slice = slices.start;
        let mut ranges = [0..self.sides[0], 0..self.sides[0], 0..self.sides[0]];
        ranges[self.walk[1]] = rows;
        ranges[self.walk[2]] = slices;

        let source = collector.source;
        let outcome = collector.while_spooling(|workspace, arrays| {
            let mut brick = window.brick(&ranges)?;
            brick.volume.layout.walk = Some(self.walk.map(|axis| axis as u8));
            self.look_at_border(&brick.volume, &ranges);
            if self.is_sheet {
                brick.volume = in_indices(&brick.volume);
            }
            let mask = match (brick.mask, &self.extractor.mask) {
                (None, Some(mask)) => Some(Mask::part_of(mask.borrowed(), ranges.clone())?),
                (streamed, _) => streamed.map(Mask::Host),
            };
            let mask: Option<MaskRef<'_>> = mask.as_ref().map(Mask::borrowed);
            let levels = std::slice::from_ref(&self.extractor.level);
            let plan =
                Plan::new(&self.job, levels, Goal::Stream, SourceRef::Volume(&brick.volume), mask)?;
            let plan = &Plan { devices: self.extractor.devices.clone(), ..plan };
            let job = BrickJob { plan, region, first_slice, limit, source };
            Ok(job.shares(workspace, emits.then_some(arrays)))
        })?;
        match outcome {
            Err(Error::OutOfMemory { bytes, .. }) if bytes > limit => Ok(Err(bytes)),
            Err(Error::TooManyVertices { vertices }) => Ok(Err(48 * vertices)),
            other => other.map(Ok),
        }
    }
}

/// Some slices or rows with their margins, of `all`.
fn around(own: &Range<usize>, all: usize) -> Range<usize> {
    own.start.saturating_sub(BEFORE)..all.min(own.end + AFTER)
}

/// How many slices or rows are likely to fit a limit, if `count` of them took `bytes` with so many
/// more as margins. It is at least one.
fn fitting(count: usize, margins: usize, bytes: u64, limit: u64) -> usize {
    let share = 0.85 * limit as f64 / bytes.max(1) as f64;
    ((share * (count + margins) as f64) as usize).saturating_sub(margins).max(1)
}
