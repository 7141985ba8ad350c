//! What the subcommands ask of an opened volume.

use std::{
    collections::BTreeMap,
    sync::{Mutex, MutexGuard, PoisonError},
};

use anyhow::Result;
use quickmarch::{Anatomy, Histogram, Space, Statistics, io::StreamedVolume};

use super::Opened;
use crate::command::console::{Console, size};

impl Opened {
    pub(super) fn take_stream(&mut self) -> Option<StreamedVolume> {
        Some(self.stream.take()?.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn shifted(mut self, by: [f64; 3]) -> Result<Self> {
        let stream = self.take_stream();
        let volume = self.volume.shifted(by)?;
        for layer in &mut self.more_layers {
            *layer = layer.clone().shifted(by)?;
        }
        let stream = stream.map(|stream| stream.view(volume.clone())).transpose()?;
        Ok(Self { stream: stream.map(Mutex::new), volume, ..self })
    }

    pub fn stream(&self) -> Option<MutexGuard<'_, StreamedVolume>> {
        Some(self.stream.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn statistics(&self) -> quickmarch::Result<Option<Statistics>> {
        self.stream()
            .map_or_else(|| self.if_intact(self.volume.statistics()), |mut it| it.statistics())
    }

    pub fn histogram(&self) -> quickmarch::Result<Option<Histogram>> {
        self.stream()
            .map_or_else(|| self.if_intact(self.volume.histogram()), |mut it| it.histogram())
    }

    /// Of all layers.
    pub fn count_labels(&self) -> quickmarch::Result<BTreeMap<i128, u64>> {
        if let Some(mut stream) = self.stream() {
            return stream.count_labels();
        }
        let mut counts = self.volume.count_labels()?;
        for layer in &self.more_layers {
            counts.extend(layer.count_labels()?);
        }
        self.if_intact(counts)
    }

    /// Passes on what was measured, unless the file was shortened meanwhile.
    fn if_intact<T>(&self, measured: T) -> quickmarch::Result<T> {
        self.volume.check_intact().map(|()| measured)
    }

    /// Gives the warnings that only a pass over a stream has brought up.
    pub fn warn_again(&self, console: &mut Console) {
        let all = self.stream().map(|stream| stream.file().warnings.clone()).unwrap_or_default();
        for warning in all.iter().skip(self.file.warnings.len()) {
            console.warn(format!("{}: {warning}", self.name));
        }
    }

    /// The size and type of the volume, and which frame it is if there are several.
    pub fn describe(&self) -> String {
        let samples = format!("{} {}", size(self.volume.dims()), self.volume.sample_type());
        match self.file.frames {
            _ if !self.file.more_layers.is_empty() => {
                format!("{samples}, in {} layers", 1 + self.file.more_layers.len())
            }
            ..=1 => samples,
            frames => format!("{samples}, frame {} of 0 to {}", self.frame, frames - 1),
        }
    }

    /// For a file whose frames are single slices, the end of a message that says how to stack them.
    pub fn advise_stacking(&self) -> String {
        let axes = self.file.axes.chars().zip(&self.file.shape).filter(|axis| *axis.1 > 1);
        let letters = String::from_iter(axes.map(|axis| axis.0));
        let lacking = Vec::from_iter("xyz".chars().filter(|&letter| !letters.contains(letter)));
        match (&lacking[..], letters.len()) {
            ([lacking], 3) if self.file.frames > 1 => {
                let letters = letters.replace(['t', 'c'], &lacking.to_string());
                format!(", and --axes {letters} stacks its frames")
            }
            _ => String::new(),
        }
    }

    /// The coordinates of positions: `index`, `RAS`, `LAS`, `LPS`, or `world` if they have no name.
    pub fn space(&self) -> String {
        match self.volume.anatomy() {
            _ if self.output == Space::Index => "index".into(),
            Anatomy::Unknown => "world".into(),
            anatomy => anatomy.to_string(),
        }
    }

    pub fn units(&self) -> Option<&str> {
        self.file.units.as_deref().filter(|_| self.output != Space::Index)
    }

    /// The space and the units, for a person.
    pub fn describe_space(&self) -> String {
        self.units().map_or(self.space(), |units| format!("{}, in {units}", self.space()))
    }
}
