//! Compiling shaders, keeping them, and running those that compute.

use glow::{HasContext, NativeUniformLocation, Program};

use super::{
    current::Current,
    pace::{Pace, Work},
};
use crate::{Error, Result};

/// Enough for every pass on every type of sample. Formulas come and go as someone types.
const MOST_PROGRAMS: usize = 48;

/// The bytes of a compiler's log that go into an error.
const LONGEST_LOG: usize = 1024;

/// A cache of programs, each under a key. The most recently used is at the end.
#[derive(Default)]
pub struct Programs(Vec<(String, Program)>);

/// The text of a program.
pub enum Stages<'a> {
    Compute(String),
    /// A vertex shader and a geometry shader, and the outputs that are captured.
    Drawing {
        vertex: String,
        geometry: String,
        outputs: &'a [&'a str],
    },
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
        // SAFETY: the context is current.
        let program = self.created(unsafe { self.glow().create_program() })?;
        let Err(log) = self.build(program, stages) else { return Ok(program) };
        self.discard(program);
        let log = String::from_utf8_lossy(&log.as_bytes()[..log.len().min(LONGEST_LOG)]);
        let renderer = &self.driver.renderer.name;
        let message =
            format!("OpenGL on {renderer} cannot compile the pass {name}: {}", log.trim());
        Err(Error::Device { message, code: self.take_error().unwrap_or(0) })
    }

    /// Compiles the stages and links them. The error is the driver's log.
    fn build(self, program: Program, stages: Stages<'_>) -> std::result::Result<(), String> {
        let gl = self.glow();
        let attach = |kind, text: String| {
            // SAFETY: the context is current.
            unsafe {
                let shader = gl.create_shader(kind)?;
                gl.shader_source(shader, &text);
                gl.compile_shader(shader);
                let outcome = match gl.get_shader_compile_status(shader) {
                    true => Ok(()),
                    false => Err(gl.get_shader_info_log(shader)),
                };
                gl.attach_shader(program, shader);
                // An attached shader lasts for as long as its program.
                gl.delete_shader(shader);
                outcome
            }
        };
        // SAFETY: the context is current.
        unsafe {
            match stages {
                Stages::Compute(text) => attach(glow::COMPUTE_SHADER, text)?,
                Stages::Drawing { vertex, geometry, outputs } => {
                    attach(glow::VERTEX_SHADER, vertex)?;
                    attach(glow::GEOMETRY_SHADER, geometry)?;
                    gl.transform_feedback_varyings(program, outputs, glow::SEPARATE_ATTRIBS);
                }
            }
            gl.link_program(program);
            match gl.get_program_link_status(program) {
                true => Ok(()),
                false => Err(gl.get_program_info_log(program)),
            }
        }
    }

    fn discard(self, program: Program) {
        // SAFETY: the context is current.
        unsafe { self.glow().delete_program(program) };
    }

    /// Runs any number of work groups, each of about `cost` instructions, in as many dispatches as
    /// the limits ask for. The uniform at location 0 tells each its first group. What they write is
    /// visible to later shaders, reads and writes.
    ///
    /// # Safety
    /// The program keeps within the buffers that are bound.
    pub unsafe fn dispatch(self, pace: &mut Pace, program: Program, groups: u64, cost: u64) {
        let gl = self.glow();
        let work = Work { items: groups, cost, most: self.driver.limits.groups };
        // SAFETY: the context is current, and the caller vouches for the rest.
        unsafe {
            gl.use_program(Some(program));
            pace.cut(self, work, |groups| {
                gl.uniform_1_u32(Some(&NativeUniformLocation(0)), groups.start as u32);
                gl.dispatch_compute((groups.end - groups.start) as u32, 1, 1);
            });
            gl.memory_barrier(glow::SHADER_STORAGE_BARRIER_BIT | glow::BUFFER_UPDATE_BARRIER_BIT);
        }
    }
}
