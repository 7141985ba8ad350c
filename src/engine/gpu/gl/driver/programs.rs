//! Compiling shaders, keeping them, and running those that compute.

use std::{ffi::CStr, ptr::null_mut};

use super::{Current, api};
use crate::{Error, Result};

/// Enough for every pass on every type of sample. Formulas come and go as someone types.
const MOST_PROGRAMS: usize = 48;

/// A system resets a GPU that has been busy with one job for a second or two. An integrated one
/// runs this many instructions well within that.
const MOST_WORK: u64 = 1 << 35;

/// Programs by a key of the caller's, the one that was used last at the end.
#[derive(Default)]
pub struct Programs(Vec<(String, Program)>);

#[derive(Clone, Copy)]
pub struct Program(pub(super) u32);

/// The text of a program.
pub enum Stages<'a> {
    Compute(String),
    /// A vertex shader and a geometry shader, and the outputs that are captured.
    Drawing([String; 2], &'a [&'a CStr]),
}

impl Programs {
    /// The program lasts until the next call. `name` is for messages.
    pub fn get<'a>(
        &mut self,
        gl: Current<'_>,
        name: &str,
        key: String,
        source: impl FnOnce() -> Stages<'a>,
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
    fn compile(self, name: &str, stages: Stages<'_>) -> Result<Program> {
        let (shaders, outputs) = match stages {
            Stages::Compute(text) => (vec![(api::COMPUTE_SHADER, text)], Vec::new()),
            Stages::Drawing([vertex, geometry], outputs) => (
                vec![(api::VERTEX_SHADER, vertex), (api::GEOMETRY_SHADER, geometry)],
                outputs.iter().map(|name| name.as_ptr()).collect(),
            ),
        };
        let (api, mut status, mut log) = (self.api(), 1, [0; 1024]);
        // SAFETY: the context is current, each text has the length that is given, and the names end
        // in a zero. So does the log, which is cut to its room.
        let log = unsafe {
            let program = (api.CreateProgram)();
            for (kind, text) in &shaders {
                if status != 0 {
                    let shader = (api.CreateShader)(*kind);
                    (api.ShaderSource)(shader, 1, &text.as_ptr().cast(), &(text.len() as i32));
                    (api.CompileShader)(shader);
                    (api.GetShaderiv)(shader, api::COMPILE_STATUS, &mut status);
                    (api.GetShaderInfoLog)(shader, log.len() as i32, null_mut(), log.as_mut_ptr());
                    (api.AttachShader)(program, shader);
                    // It lasts for as long as the program.
                    (api.DeleteShader)(shader);
                }
            }
            if status != 0 {
                let count = outputs.len() as i32;
                (api.TransformFeedbackVaryings)(
                    program,
                    count,
                    outputs.as_ptr(),
                    api::SEPARATE_ATTRIBS,
                );
                (api.LinkProgram)(program);
                (api.GetProgramiv)(program, api::LINK_STATUS, &mut status);
                (api.GetProgramInfoLog)(program, log.len() as i32, null_mut(), log.as_mut_ptr());
            }
            if status != 0 {
                return Ok(Program(program));
            }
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

    /// Runs any number of work groups, each of about `cost` instructions, in as many dispatches as
    /// the limits ask for. The uniform at location 0 tells each its first group. What they write is
    /// visible to later shaders, reads and writes.
    ///
    /// # Safety
    /// The program keeps within the buffers that are bound.
    pub unsafe fn dispatch(self, program: Program, groups: u64, cost: u64) {
        let (api, most) = (self.api(), (MOST_WORK / cost).clamp(1, self.device.limits.groups));
        // SAFETY: the context is current, and the caller vouches for the rest.
        unsafe {
            (api.UseProgram)(program.0);
            for first in (0..groups).step_by(most as usize) {
                if first > 0 {
                    // Otherwise the driver would make one job of them again.
                    (api.Flush)();
                }
                (api.Uniform1ui)(0, first as u32);
                (api.DispatchCompute)(most.min(groups - first) as u32, 1, 1);
            }
            (api.MemoryBarrier)(api::SHADER_STORAGE_BARRIER_BIT | api::BUFFER_UPDATE_BARRIER_BIT);
        }
    }
}
