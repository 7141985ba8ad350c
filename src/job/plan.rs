//! A job that has been checked, with its engine.

use std::sync::OnceLock;

use super::{
    choice::{Choice, Goal, Question},
    description::Job,
    devices::Devices,
    refusal::Refusal,
};
use crate::{
    Error, InstructionSet, Level, Volume,
    base::workers::{Crew, Workers},
    engine::{
        Backend, Normals, Source,
        request::{MeshLimit, Request, Rules},
        source::{MaskRef, SourceRef},
    },
};

/// A [`Job`] that has been checked against its source, and has been given a back end. What can
/// still fail is the machine or the samples: memory, a missing GPU, a label that is no whole number.
#[derive(Clone)]
#[must_use]
pub struct Plan<'a> {
    pub(super) job: &'a Job,
    /// The job's, or an extractor's one.
    pub(super) levels: &'a [Level],
    pub(super) source: SourceRef<'a>,
    pub(super) more_layers: &'a [Volume<'a>],
    pub(super) mask: Option<MaskRef<'a>>,
    pub(super) choice: Choice,
    /// Takes the place of `choice` once the GPU that `auto` chose has failed.
    pub(super) fallback: OnceLock<Choice>,
    /// Those that the caller has named.
    pub(super) devices: Devices,
}

impl Job {
    /// Checks the job against a source, and decides [`Backend::Auto`]. For a large job that may
    /// start the GPU.
    ///
    /// With a `mask`, only the cells whose eight samples are all non-zero in it are meshed.
    pub fn plan<'a>(
        &'a self,
        source: &'a dyn Source,
        mask: Option<&'a Volume<'a>>,
    ) -> Result<Plan<'a>, Refusal> {
        Plan::new(self, &self.levels, Goal::Mesh, source.kind(), mask.map(MaskRef::Volume))
    }
}

impl<'a> Plan<'a> {
    pub(super) fn new(
        job: &'a Job,
        levels: &'a [Level],
        goal: Goal,
        source: SourceRef<'a>,
        mask: Option<MaskRef<'a>>,
    ) -> Result<Self, Refusal> {
        let choice = Question { job, goal, source: Some(source), mask }.answer()?;
        let fallback = OnceLock::new();
        let plan = Self {
            job,
            levels,
            source,
            more_layers: &[],
            mask,
            choice,
            fallback,
            devices: Devices::default(),
        };
        plan.check_values()?;
        Ok(plan)
    }

    fn check_values(&self) -> Result<(), Refusal> {
        if self.job.labels.is_some() {
            self.source.volume().ok_or(Refusal::LabelsWithoutVolume)?;
        } else {
            self.check_levels()?;
        }
        let is_bad = |size: &u32| !size.is_power_of_two() || !(32..=1024).contains(size);
        if let Some(size) = self.job.block_size.filter(is_bad) {
            return Err(Refusal::BlockSize(size));
        }
        match (self.mask.map(MaskRef::dims), self.source.stored_dims()) {
            (Some(mask), Some(volume)) if mask != volume => Err(Refusal::MaskSize { mask, volume }),
            (Some(_), None) => Err(Refusal::MaskWithoutVolume),
            _ => Ok(()),
        }
    }

    fn check_levels(&self) -> Result<(), Refusal> {
        let upper = self.job.upper_level;
        let mut all = self.levels.iter().copied().chain(upper);
        if let Some(level) = all.find(|level| !level.to_f64().is_finite()) {
            return Err(Refusal::Level(level));
        }
        let mut bands = self.levels.iter().filter_map(|&level| Some((level, upper?)));
        bands
            .find(|(low, high)| low >= high)
            .map_or(Ok(()), |(low, high)| Err(Refusal::EmptyBand(low, high)))
    }

    /// The back end, and why `auto` took no GPU. If its GPU fails, `auto` finishes on the CPU, and
    /// from then on this [tells so](Choice::is_fallback).
    pub fn choice(&self) -> &Choice {
        self.fallback.get().unwrap_or(&self.choice)
    }

    /// Goes over to the CPU if that is how `auto` answers this error, and otherwise returns it.
    pub(super) fn fall_back(&self, error: Error) -> Result<(), Error> {
        let next = self.choice.after(&error).ok_or(error)?;
        self.fallback.get_or_init(|| next);
        Ok(())
    }

    pub(super) fn backend(&self) -> Backend {
        self.choice().backend()
    }

    /// What the engine is asked for at one level.
    pub(super) fn request(&self, level: Level) -> Request<'a> {
        let Job { method, closed, normals, emit, block_size, .. } = *self.job;
        let inside = self.job.side(self.source, level);
        let gradient = normals == Normals::Gradient;
        let scalar = self.backend().row().is_scalar.then_some(InstructionSet::Scalar);
        Request {
            source: self.source,
            mask: self.mask,
            rules: Rules { level, inside, method, closed, gradient, block_size },
            emit,
            normals,
            set: scalar.or(self.job.instruction_set),
            limit: MeshLimit::None,
            layers: None,
        }
    }

    /// The request of an extractor's plan, which has one level.
    pub(super) fn only_request(&self) -> Request<'a> {
        self.request(self.levels[0])
    }

    pub(super) fn workers<'c>(&self, crew: Option<&'c Crew>) -> Workers<'c> {
        let threads = if self.backend().row().is_scalar { 1 } else { self.job.threads };
        Workers::new(threads, crew)
    }
}

impl std::fmt::Debug for Plan<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Plan");
        fields.field("job", self.job).field("choice", self.choice()).finish_non_exhaustive()
    }
}
