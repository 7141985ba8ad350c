//! A surface that has been counted, and can be written out.

use super::{Buffers, Emit, Normals, cpu, output::Slots};
use crate::{
    Error, Mesh, Result, Size,
    base::{arena::Arena, workers::Workers},
    geometry,
};

/// A counted surface, from [`Extractor::count`](crate::Extractor::count). The host has no vertices
/// yet: they go straight to where they are wanted.
pub struct Surface<'a> {
    pub(super) found: Found<'a>,
    pub(super) normals: Normals,
    pub(super) emit: Emit,
    pub(super) kept: &'a Arena,
    pub(super) scratch: &'a Arena,
    pub(super) workers: Workers<'a>,
}

pub(super) enum Found<'a> {
    Nothing,
    /// By a back end that makes the whole mesh at once.
    Mesh(Mesh),
    Cells(cpu::Survey<'a>),
    #[cfg(feature = "cuda")]
    Device(super::gpu::cuda::DeviceMesh),
}

impl Surface<'_> {
    /// How much room it needs.
    pub fn size(&self) -> Size {
        match &self.found {
            Found::Nothing => Size::default(),
            Found::Mesh(mesh) => Size::of(mesh),
            Found::Cells(survey) => survey.size,
            #[cfg(feature = "cuda")]
            Found::Device(mesh) => mesh.size(),
        }
    }

    /// Fills the start of the buffers. If they are too small, nothing is written, and the error
    /// is [`Error::TooSmall`].
    pub fn write(self, buffers: Buffers<'_>) -> Result<Size> {
        let size = self.size();
        buffers.check_normals(self.normals != Normals::None)?;
        if !buffers.hold(size, self.emit == Emit::Atomic) {
            return Err(Error::TooSmall { needed: size });
        }
        match &self.found {
            Found::Nothing => {}
            Found::Mesh(mesh) => buffers.fill_from(mesh),
            #[cfg(feature = "cuda")]
            Found::Device(mesh) => mesh.write(buffers)?,
            // Face normals are made from the mesh, and the caller's memory is not to be read.
            Found::Cells(survey) if self.normals == Normals::Face => {
                let positions = self.scratch.filled(size.vertices, [0.0; 3])?;
                let normals = self.scratch.filled(size.vertices, [0.0; 3])?;
                let triangles = self.scratch.filled(size.triangles, [0; 3])?;
                let own = Buffers {
                    positions: Slots::of(positions),
                    normals: None,
                    triangles: Some(Slots::of(triangles)),
                };
                survey.emit(&own, self.scratch, self.workers)?;
                geometry::face_normals(
                    positions,
                    triangles,
                    survey.cell(),
                    normals,
                    self.scratch,
                    self.workers,
                )?;
                buffers.fill(positions, normals, triangles);
            }
            Found::Cells(survey) => survey.emit(&buffers, self.scratch, self.workers)?,
        }
        self.kept.keep_headroom();
        self.scratch.keep_headroom();
        Ok(size)
    }

    /// Allocates a mesh of the right size, and fills it.
    pub fn into_mesh(self) -> Result<Mesh> {
        let size = self.size();
        let survey = match self.found {
            Found::Nothing => return size.reserve(self.normals != Normals::None),
            Found::Mesh(mesh) => return Ok(mesh),
            Found::Cells(survey) => survey,
            #[cfg(feature = "cuda")]
            Found::Device(mesh) => return mesh.download(),
        };
        let mut mesh = size.reserve(self.normals != Normals::None)?;
        let face_normals = mesh.normals.take_if(|_| self.normals == Normals::Face);
        survey.emit(&Buffers::of(&mut mesh), self.scratch, self.workers)?;
        // SAFETY: `emit` has filled that much.
        unsafe { mesh.assume_written(size) };
        if let Some(mut normals) = face_normals {
            (0..size.vertices).for_each(|_| normals.append(&[[0.0; 3]]));
            geometry::face_normals(
                &mesh.vertices,
                &mesh.triangles,
                survey.cell(),
                &mut normals,
                self.scratch,
                self.workers,
            )?;
            mesh.normals = Some(normals);
        }
        Ok(mesh)
    }
}

impl std::fmt::Debug for Surface<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Surface").field(&self.size()).finish()
    }
}

impl Mesh {
    /// # Safety
    /// That much of the room of this empty mesh has been written.
    pub(super) unsafe fn assume_written(&mut self, size: Size) {
        // SAFETY: the caller's promise.
        unsafe {
            self.vertices.set_len(size.vertices);
            self.triangles.set_len(size.triangles);
            if let Some(normals) = &mut self.normals {
                normals.set_len(size.vertices);
            }
        }
    }
}
