//! The parts of a field's mesh that are no roots: telling of them, and leaving them out after any engine.

use super::{
    choice::Goal, completion::Completion, devices::Devices, extractor::Extractor, plan::Plan,
    surface::Surface,
};
use crate::{
    Field, Level, Mesh, NonRoots, Result,
    base::{memory, workers::Workers},
    engine::{
        Normals,
        interface::{Counted, Host},
        request::{MeshLimit, Request},
        source::SourceRef,
    },
    field::Verdict,
    geometry::arrays::Subset,
};

impl Extractor<'_> {
    /// The vertices at which a field jumps past the level or is undefined, and which
    /// [`Field::roots_only`] would leave out; `None` if there are none. `mesh` is what this extractor
    /// has made of the field, before any finishing.
    ///
    /// Most formulas are proved to have none, in microseconds. The others take about three evaluations
    /// for each vertex.
    pub fn non_roots(&self, field: &Field<'_>, mesh: &Mesh) -> Result<Option<NonRoots>> {
        if field.is_roots_only {
            return Ok(None);
        }
        let plan = self.plan(Goal::Mesh, SourceRef::Field(field))?;
        let verdicts = plan.verdicts(field, &plan.only_request(), mesh, plan.workers(None))?;
        Ok(NonRoots::among(&verdicts, &|vertex| mesh.vertices[vertex]))
    }
}

impl Plan<'_> {
    fn verdicts(
        &self,
        field: &Field<'_>,
        request: &Request<'_>,
        mesh: &Mesh,
        workers: Workers<'_>,
    ) -> Result<Vec<Verdict>> {
        let levels = [request.rules.level].into_iter().chain(self.upper_level());
        let levels = Vec::from_iter(levels.map(Level::to_f64));
        field.verdicts(mesh.vertices(), &levels, request.instruction_set()?, workers)
    }

    /// The surface of a field that has [`roots_only`](Field::roots_only): any engine makes the whole
    /// mesh, and the host takes the triangles out of it that touch what is no root.
    pub(super) fn count_roots<'s>(
        &self,
        field: &Field<'_>,
        request: &Request<'s>,
        host: Host<'s, 's>,
        devices: &mut Devices,
    ) -> Result<Surface<'s>> {
        let Host { kept, scratch, workers } = host;
        // Face normals come last, so that a wall leaves no trace in them.
        let normals =
            if request.normals == Normals::Face { Normals::None } else { request.normals };
        let plain = field.clone().roots_only(false);
        let source = SourceRef::Field(&plain);
        let whole = Request { source, normals, limit: MeshLimit::Memory, ..*request };
        let surface = self.count_with(&whole, Host { kept, scratch, workers }, devices)?;
        let cell = surface.completion.cell;
        let mut mesh = surface.into_mesh()?;
        mesh.normals.take_if(|_| normals == Normals::None);
        let verdicts = self.verdicts(field, request, &mesh, workers)?;
        let counted = Counted::Mesh(only_roots(mesh, &verdicts)?);
        let completion =
            Completion { normals: request.normals, ..self.completion(cell, scratch, workers) };
        Ok(Surface { counted, emit: request.emit, kept, completion, inputs: request.inputs() })
    }
}

/// The triangles whose corners are all roots, and their vertices, in the same order.
fn only_roots(mesh: Mesh, verdicts: &[Verdict]) -> Result<Mesh> {
    if verdicts.iter().all(|&verdict| verdict == Verdict::Root) {
        return Ok(mesh);
    }
    let is_root = |&corner: &u32| verdicts[corner as usize] == Verdict::Root;
    let kept = Subset::new(mesh.triangles.len(), |n| mesh.triangles[n].iter().all(is_root))?;
    let mut triangles = kept.map(|n| mesh.triangles[n])?;
    let mut is_used = memory::filled(mesh.vertices.len(), false, "keeping the roots")?;
    triangles.as_flattened().iter().for_each(|&corner| is_used[corner as usize] = true);
    let used = Subset::new(is_used.len(), |vertex| is_used[vertex])?;
    triangles.as_flattened_mut().iter_mut().for_each(|corner| *corner = used.rank(*corner));
    let of_used = |all: &[[f32; 3]]| used.map(|vertex| all[vertex]);
    let normals = mesh.normals().map(of_used).transpose()?;
    Ok(Mesh { vertices: of_used(&mesh.vertices)?, normals, triangles })
}
