//! Meshing a volume whose slices are uneven: on the even grid, and then bent into place.

use super::{
    Extractor, Normals, Source, Surface, Workspace, job::Frame, source::sealed::Kind,
    surface::Found,
};
use crate::{
    Mesh, Result, Volume,
    base::{arena::Arena, volume::Bend, workers::Workers},
    geometry,
};

impl Extractor<'_> {
    /// The mesh that `extract` makes of the even grid, bent. `None` for any other source.
    pub(super) fn bent(
        &self,
        source: &dyn Source,
        extract: impl FnOnce(&Volume<'_>) -> Result<Mesh>,
    ) -> Result<Option<Mesh>> {
        let Kind::Volume(volume) = source.kind() else { return Ok(None) };
        let Some((even, bend)) = volume.evened() else { return Ok(None) };
        let mut mesh = extract(&even)?;
        self.bend(&mut mesh, &even, &bend)?;
        Ok(Some(mesh))
    }

    pub(super) fn surface_of<'s>(&self, mesh: Mesh, workspace: &'s Workspace) -> Surface<'s> {
        let Workspace { kept, scratch, .. } = workspace;
        let (normals, emit, workers) = (self.normals, self.emit, Workers::new(self.threads, None));
        Surface { found: Found::Mesh(mesh), normals, emit, kept, scratch, workers }
    }

    pub(super) fn bend(&self, mesh: &mut Mesh, even: &Volume<'_>, bend: &Bend) -> Result<()> {
        let (wide, narrow) =
            (|v: [f32; 3]| v.map(f64::from), |v: [f64; 3]| v.map(|part| part as f32 + 0.0));
        let (workers, run) = (Workers::new(self.threads, None), 1 << 14);
        let worth = mesh.vertices.len() / run;
        if let Some(normals) = mesh.normals.as_mut().filter(|_| self.normals == Normals::Gradient) {
            workers.share(worth, normals.chunks_mut(run).zip(mesh.vertices.chunks(run)), |runs| {
                for (normal, &at) in runs.flat_map(|(normals, at)| normals.iter_mut().zip(at)) {
                    *normal = narrow(bend.normal(wide(at), wide(*normal)));
                }
            });
        }
        workers.share(worth, mesh.vertices.chunks_mut(run), |runs| {
            runs.flatten().for_each(|at| *at = narrow(bend.position(wide(*at))));
        });
        if self.normals == Normals::Face {
            geometry::add_face_normals(
                mesh,
                Frame::of_volume(even).cell,
                &Arena::default(),
                workers,
            )?;
        }
        Ok(())
    }
}
