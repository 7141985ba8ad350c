//! Meshing a segmentation whose overlapping segments lie in several volumes.

use super::{description::SurfaceOf, plan::Plan};
use crate::{Error, Mesh, Result, Volume, engine::source::SourceRef};

impl<'a> Plan<'a> {
    /// Also meshes the labels of these volumes, which lie on the grid of the source. They are the
    /// `VolumeFile::more_layers` of a file whose segments overlap. A job for
    /// levels fails if there are any.
    pub fn more_layers(self, layers: &'a [Volume<'a>]) -> Self {
        Self { more_layers: layers, ..self }
    }

    pub(super) fn check_layers(&self) -> Result<()> {
        let is_alike = |layer: &Volume<'_>| Some(layer.dims()) == self.source.stored_dims();
        if self.job.labels.is_none() || !self.more_layers.iter().all(is_alike) {
            let why = "layers have the size of their source, and are meshed by their labels";
            return Err(Error::Invalid(why.into()));
        }
        Ok(())
    }

    /// The meshes of all layers, in rising order of their labels.
    pub(super) fn extract_layers(&self) -> Result<Vec<(SurfaceOf, Mesh)>> {
        self.check_layers()?;
        let mut all = Vec::new();
        let sources = self.more_layers.iter().map(SourceRef::Volume);
        for source in [self.source].into_iter().chain(sources) {
            let mut plan = Plan { source, more_layers: &[], ..self.clone() };
            all.extend(plan.extract()?);
            if let Some(choice) = plan.fallback.take() {
                self.fallback.get_or_init(|| choice);
            }
        }
        all.sort_by_key(|(of, _)| of.label());
        Ok(all)
    }
}

impl SurfaceOf {
    pub(super) fn label(&self) -> Option<i128> {
        if let Self::Label(label) = self { Some(*label) } else { None }
    }
}
