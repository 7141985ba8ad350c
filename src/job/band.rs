//! A band: any engine meshes its two levels, and the host joins them.

use super::{
    completion::Completion, description::Job, devices::Devices, plan::Plan, surface::Surface,
};
use crate::{
    Inside, Level, Mesh, Result, Transform, Volume,
    base::arena::Arena,
    engine::{
        Normals,
        band::{self, Lattice},
        interface::{Counted, Host},
        request::Request,
        source::SourceRef,
        traversal::{Traversal, walk_of},
    },
};

impl Job {
    /// The job for each of a band's two levels. Face normals are made once they have been joined.
    pub(super) fn for_sheets(&self) -> Self {
        let normals = if self.normals == Normals::Gradient { self.normals } else { Normals::None };
        let inside = Some(Inside::Above);
        Self { upper_level: None, signed: false, inside, normals, ..self.clone() }
    }
}

/// The volume whose positions are the indices that it has in the volume that it was cropped from.
/// Such a position tells exactly which edge it is on.
pub(super) fn in_indices<'a>(volume: &Volume<'a>) -> Volume<'a> {
    let mut plain = volume.clone().with_transform(Transform::IDENTITY);
    plain.start = volume.start;
    plain
}

impl Plan<'_> {
    /// `None` unless its meshes are bands.
    pub(super) fn upper_level(&self) -> Option<Level> {
        self.job.upper_level.filter(|_| self.job.labels.is_none())
    }

    pub(super) fn count_band<'s>(
        &self,
        request: &Request<'s>,
        upper: Level,
        host: Host<'s, 's>,
        devices: &mut Devices,
    ) -> Result<Surface<'s>> {
        let job = self.job.for_sheets();
        let plain = request.source.volume().filter(|_| band::can_join(job.method)).map(in_indices);
        let source = plain.as_ref().map_or(request.source, SourceRef::Volume);
        let sheets = Plan { job: &job, source, ..self.clone() };
        let lower = sheets.mesh(&sheets.request(request.rules.level), devices)?;
        let upper = sheets.mesh(&sheets.request(upper), devices)?;
        if let Some(fallback) = sheets.fallback.into_inner() {
            self.fallback.get_or_init(|| fallback);
        }
        let mesh = self.join_sheets(lower, upper)?;
        let Host { kept, scratch, workers } = host;
        // The mesh is complete, so nothing more is done to it.
        let completion = Completion { bend: None, ..self.completion(1.0, scratch, workers) };
        let inputs = request.inputs();
        Ok(Surface { counted: Counted::Mesh(mesh), emit: request.emit, kept, completion, inputs })
    }

    /// The complete mesh, from those of [`Job::for_sheets`]. A volume's were made [`in_indices`] if the
    /// method can be joined.
    pub(super) fn join_sheets(&self, lower: Mesh, upper: Mesh) -> Result<Mesh> {
        let lattice = self.lattice()?;
        let method = self.job.method;
        let workers = self.workers(None);
        let mut mesh = workers.in_pool(|| match band::can_join(method) {
            true => band::join(lower, upper, lattice),
            false => band::put_together(lower, upper, method),
        })?;
        let scratch = Arena::default();
        let cell = Traversal::new(&lattice.transform, lattice.walk).cell;
        let mut completion = self.completion(cell, &scratch, workers);
        completion.bend.take_if(|_| !band::can_join(method));
        completion.apply(&mut mesh)?;
        Ok(mesh)
    }

    fn lattice(&self) -> Result<Lattice> {
        let transform = match self.source {
            SourceRef::Volume(volume) => {
                let walk = walk_of(&volume.layout);
                return Ok(Lattice { transform: volume.parent, walk, is_in_indices: true });
            }
            SourceRef::Field(field) => field.grid.lattice,
            SourceRef::Particles(particles) => {
                Transform::from_spacing([particles.cell_size().unwrap_or(1.0); 3], [0.0; 3])?
            }
            SourceRef::OnGpu(_) => unreachable!("a plan refuses a band of samples on a GPU"),
        };
        Ok(Lattice { transform, walk: [0, 1, 2], is_in_indices: false })
    }
}
