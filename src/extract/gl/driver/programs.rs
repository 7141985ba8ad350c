//! Compiling compute shaders, keeping them, and running them.

use std::{ffi::CString, ptr::null_mut};

use super::{Current, api};
use crate::{Error, Result};

/// Enough for every pass on every type of sample. Formulas come and go as someone types.
const MOST_PROGRAMS: usize = 48;

/// Programs by a key of the caller's, the one that was used last at the end.
#[derive(Default)]
pub struct Programs(Vec<(String, Program)>);

#[derive(Clone, Copy)]
pub struct Program(u32);

impl Programs {
    /// The program lasts until the next call. `name` is for messages.
    pub fn get(
        &mut self,
        gl: Current<'_>,
        name: &str,
        key: String,
        source: impl FnOnce() -> String,
    ) -> Result<Program> {
        let program = match self.0.iter().position(|(known, _)| *known == key) {
            Some(place) => self.0.remove(place).1,
            None => gl.compile(name, source())?,
        };
        if self.0.len() == MOST_PROGRAMS {
            gl.discard(self.0.remove(0).1);
        }
        self.0.push((key, program));
        Ok(program)
    }

    pub(super) fn clear(&mut self, gl: Current<'_>) {
        self.0.drain(..).for_each(|(_, program)| gl.discard(program));
    }
}

impl Current<'_> {
    fn compile(self, name: &str, source: String) -> Result<Program> {
        let (api, source) = (self.api(), CString::new(source).unwrap_or_default());
        let (mut is_linked, mut log) = (0, [0; 1024]);
        // SAFETY: the context is current, the source ends in a zero, and so does the log, which is
        // cut to its room.
        let log = unsafe {
            let program = (api.CreateShaderProgramv)(api::COMPUTE_SHADER, 1, &source.as_ptr());
            (api.GetProgramiv)(program, api::LINK_STATUS, &mut is_linked);
            if is_linked != 0 {
                return Ok(Program(program));
            }
            (api.GetProgramInfoLog)(program, log.len() as i32, null_mut(), log.as_mut_ptr());
            self.discard(Program(program));
            api::text(log.as_ptr())
        };
        let (renderer, log) = (&self.device.renderer.name, log.trim());
        let message = format!("OpenGL on {renderer} cannot compile the pass {name}: {log}");
        Err(Error::Device { message, code: self.take_error().unwrap_or(0) })
    }

    fn discard(self, program: Program) {
        // SAFETY: the context is current.
        unsafe { (self.api().DeleteProgram)(program.0) };
    }

    /// Runs any number of work groups, in as many dispatches as the driver's limit asks for. The
    /// uniform at location 0 tells each its first group. What they write is visible to later
    /// shaders, reads and writes.
    ///
    /// # Safety
    /// The program keeps within the buffers that are bound.
    pub unsafe fn dispatch(self, program: Program, groups: u64) {
        let (api, most) = (self.api(), self.device.limits.groups);
        // SAFETY: the context is current, and the caller vouches for the rest.
        unsafe {
            (api.UseProgram)(program.0);
            for first in (0..groups).step_by(most as usize) {
                (api.Uniform1ui)(0, first as u32);
                (api.DispatchCompute)(most.min(groups - first) as u32, 1, 1);
            }
            (api.MemoryBarrier)(api::SHADER_STORAGE_BARRIER_BIT | api::BUFFER_UPDATE_BARRIER_BIT);
        }
    }
}
