//! All the meshes of a plan.

use super::{description::SurfaceOf, devices::Devices, plan::Plan};
use crate::{
    Mesh, Result,
    engine::{request::Request, source::SourceRef},
};

impl Plan<'_> {
    /// The finished mesh of each level or label: [`extract`](Self::extract), then
    /// [`Job::finish`](crate::Job::finish).
    pub fn run(&self) -> Result<Vec<(SurfaceOf, Mesh)>> {
        let mut meshes = self.extract()?;
        self.job.finish(meshes.iter_mut().map(|(_, mesh)| mesh))?;
        Ok(meshes)
    }

    /// The meshes before finishing. Each level gives one, in the job's order, which is empty if it
    /// meets no surface. Labels come in rising order, and one without a surface gives none.
    pub fn extract(&self) -> Result<Vec<(SurfaceOf, Mesh)>> {
        if !self.more_layers.is_empty() && !self.job.shared_walls {
            return self.extract_layers();
        } else if self.job.labels.is_some() {
            let meshes = self.label_meshes()?.into_iter();
            return Ok(meshes.map(|(label, mesh)| (SurfaceOf::Label(label), mesh)).collect());
        }
        let mut kept = Devices::default();
        #[cfg(feature = "cuda")]
        let uploaded = self
            .upload_for_all_levels(&mut kept)
            .or_else(|error| self.fall_back(error).map(|()| Default::default()))?;
        let indexed = self.index_for_all_levels()?;
        let source = indexed.as_ref().map_or(self.source, SourceRef::Volume);
        let of_level = |&level| {
            #[cfg(feature = "cuda")]
            if let Some(request) = uploaded.used_in(self.request(level), self.backend()) {
                match self.mesh(&request, &mut kept) {
                    Ok(mesh) => return Ok((SurfaceOf::Level(level), mesh)),
                    Err(error) => self.fall_back(error)?,
                }
            }
            let request = Request { source, ..self.request(level) };
            Ok((SurfaceOf::Level(level), self.mesh(&request, &mut kept)?))
        };
        self.levels.iter().map(of_level).collect()
    }
}
