//! Running passes, and the buffers that they work in.

use std::mem::MaybeUninit;

use super::{
    driver::{Buffer, Current, Programs},
    parameters::{Job, Totals},
    shaders::Pass,
};
use crate::{Error, Result};

/// What a buffer is for. The first eight are the binding points of the shaders' storage blocks.
#[derive(Clone, Copy)]
pub(super) enum Role {
    Samples,
    Scratch,
    Sums,
    Tables,
    Particles,
    Positions,
    Normals,
    Triangles,
    Job,
}

/// A buffer for each role, kept from one extraction to the next.
#[derive(Default)]
pub(super) struct Pool([Buffer; 9]);

impl Pool {
    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|buffer| buffer.bytes == 0)
    }

    pub fn clear(&mut self, gl: Current<'_>) {
        std::mem::take(&mut self.0).into_iter().for_each(|buffer| gl.delete(buffer));
    }
}

pub(super) struct Queue<'a> {
    pub gl: Current<'a>,
    pub programs: &'a mut Programs,
    pub pool: &'a mut Pool,
}

impl Queue<'_> {
    /// Whether a shader can see that much of one buffer.
    pub fn can_bind(&self, bytes: u64) -> bool {
        bytes <= self.gl.device.limits.block
    }

    pub fn too_large(&self, what: &str, bytes: u64) -> Error {
        let most = crate::error::ByteSize(self.gl.device.limits.block);
        let what = format!("{what}, in an OpenGL buffer of at most {most},");
        Error::OutOfMemory { what, bytes }
    }

    /// The buffer for a role, with at least that much room, and contents that mean nothing.
    pub fn reserve(&mut self, role: Role, bytes: u64, what: &str) -> Result<Buffer> {
        if !self.can_bind(bytes) {
            return Err(self.too_large(what, bytes));
        }
        let (kept, bytes) = (&mut self.pool.0[role as usize], bytes.max(1).next_multiple_of(16));
        if kept.bytes < bytes {
            // What has grown once will grow again, as while a level is dragged.
            let spare = if kept.bytes == 0 { 0 } else { bytes / 4 };
            self.gl.delete(std::mem::take(kept));
            *kept = self.gl.create(bytes + spare, what)?;
        }
        Ok(*kept)
    }

    /// Reserves it, and shows that much of it to the passes.
    pub fn bind(&mut self, role: Role, bytes: u64, what: &str) -> Result<Buffer> {
        let buffer = self.reserve(role, bytes, what)?;
        self.gl.bind(role as u32, buffer, 0..bytes.max(1).next_multiple_of(16));
        Ok(buffer)
    }

    /// Runs a pass on at least that many threads.
    ///
    /// # Safety
    /// The buffers that are bound have the sizes and the contents that the job tells of.
    pub unsafe fn run(&mut self, pass: &Pass<'_>, threads: u64, job: &Job) -> Result<()> {
        if threads == 0 {
            return Ok(());
        }
        let program = self.programs.get(self.gl, pass.name, pass.key(), || pass.source())?;
        let uniforms = self.reserve(Role::Job, size_of::<Job>() as u64, "a pass's parameters")?;
        self.gl.write(uniforms, 0, std::slice::from_ref(job));
        self.gl.bind_uniform(uniforms);
        // A binding that has failed would leave another buffer in its place.
        self.gl.check()?;
        // SAFETY: the caller's promise.
        unsafe { self.gl.dispatch(program, threads.div_ceil(pass.threads)) };
        Ok(())
    }

    /// Waits for the passes so far.
    pub fn totals(&self) -> Result<Totals> {
        let mut totals = [MaybeUninit::<Totals>::uninit()];
        self.gl.read(self.pool.0[Role::Sums as usize], &mut totals)?;
        // SAFETY: `read` has written it.
        let totals = unsafe { totals[0].assume_init() };
        if totals.cut_short != 0 {
            return Err(Error::Unavailable(format!(
                "{} ends a shader's loops early, and too many particles reach one place for it; \
                 use the cpu back end",
                self.gl.device.renderer.name
            )));
        }
        Ok(totals)
    }
}
