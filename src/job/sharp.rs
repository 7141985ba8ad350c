//! The method `sharp`: any engine makes the mesh of `cubes`, and the host sharpens it.

use super::{completion::Completion, devices::Devices, plan::Plan, surface::Surface};
use crate::{
    Result,
    engine::{
        Method, Normals,
        interface::{Counted, Host},
        request::{MeshLimit, Request, Rules},
        sharp::{Asked, sharpen},
        source::SourceRef,
    },
};

impl Plan<'_> {
    pub(super) fn count_sharp<'s>(
        &self,
        request: &Request<'s>,
        host: Host<'s, 's>,
        devices: &mut Devices,
    ) -> Result<Surface<'s>> {
        let Host { kept, scratch, workers } = host;
        let asked = match request.source {
            SourceRef::Field(field) if field.has_gradient() => {
                Some(Asked { field, rules: request.rules, set: request.instruction_set()? })
            }
            _ => None,
        };
        let normals = if asked.is_some() { Normals::None } else { Normals::Gradient };
        let rules = Rules { method: Method::Cubes, gradient: asked.is_none(), ..request.rules };
        let cubes = Request { rules, normals, limit: MeshLimit::Memory, ..*request };
        let surface = self.count_with(&cubes, Host { kept, scratch, workers }, devices)?;
        let cell = surface.completion.cell;
        let mesh = surface.into_mesh()?;

        let mut mesh = workers.in_pool(|| sharpen(mesh, cell, asked))?;
        mesh.normals.take_if(|_| request.normals != Normals::Gradient);
        let completion =
            Completion { normals: request.normals, bend: None, cell, scratch, workers };
        let inputs = request.inputs();
        Ok(Surface { counted: Counted::Mesh(mesh), emit: request.emit, kept, completion, inputs })
    }
}
