//! Running passes, and the buffers that they work in.

use std::mem::MaybeUninit;

use bytemuck::Pod;

use super::{
    driver::{Buffer, Current, Pace, Programs, Reader, Stages},
    formula,
    params::{Params, Totals},
    shaders::Pass,
};
use crate::{Error, Formula, Result};

/// What a buffer holds. The first eight are the binding points of the shaders' storage blocks.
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
    Params,
    /// Those of a formula.
    Constants,
    /// All that goes to the host goes through it. A driver may move a buffer that the host reads
    /// out of the GPU's memory, and the passes would then reach it across the bus.
    Download,
}

/// The most bytes that go through a buffer of ours at a time, to the host or to the caller's.
const AT_ONCE: u64 = 16 << 20;

/// A buffer for each role, kept from one extraction to the next.
#[derive(Default)]
pub(super) struct Pool([Buffer; Role::Download as usize + 1]);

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
    pub pace: Pace,
}

impl Queue<'_> {
    /// Whether a shader can see that much of one buffer.
    pub fn can_bind(&self, bytes: u64) -> bool {
        bytes <= self.gl.driver.limits.block
    }

    pub fn too_large(&self, what: &str, bytes: u64) -> Error {
        let most = crate::base::error::ByteSize(self.gl.driver.limits.block);
        let what = format!("{what}, in an OpenGL buffer of at most {most},");
        Error::OutOfMemory { what, bytes }
    }

    /// The buffer for a role, with at least that much room, and undefined contents.
    pub fn reserve(&mut self, role: Role, bytes: u64, what: &str) -> Result<Buffer> {
        if !self.can_bind(bytes) {
            return Err(self.too_large(what, bytes));
        }
        let kept = &mut self.pool.0[role as usize];
        let bytes = bytes.max(1).next_multiple_of(16);
        if kept.bytes < bytes {
            // What has grown once will grow again, as while a level is dragged.
            let spare = if kept.bytes == 0 { 0 } else { bytes / 4 };
            self.gl.delete(std::mem::take(kept));
            let reader = if matches!(role, Role::Download) { Reader::Host } else { Reader::Gpu };
            *kept = self.gl.create(bytes + spare, reader, what)?;
        }
        Ok(*kept)
    }

    /// Reserves the buffer for a role, and binds that many of its bytes for the shaders.
    pub fn bind(&mut self, role: Role, bytes: u64, what: &str) -> Result<Buffer> {
        let buffer = self.reserve(role, bytes, what)?;
        self.gl.bind(role as u32, buffer, 0..bytes.max(1).next_multiple_of(16));
        Ok(buffer)
    }

    /// Gives a formula's shaders its constants.
    pub fn bind_constants(&mut self, formula: &Formula, time: f32) -> Result<()> {
        let Some(constants) = formula::constants(formula, time) else { return Ok(()) };
        let bytes = size_of_val(&constants[..]) as u64;
        let buffer = self.reserve(Role::Constants, bytes, "the constants of the formula")?;
        self.gl.write(buffer, 0, &constants);
        self.gl.bind_uniform(1, buffer);
        Ok(())
    }

    /// Binds something to a block that a shader has but will not use, as OpenGL demands. A slab
    /// must be staged.
    pub fn bind_unused(&mut self, role: Role) {
        self.gl.bind(role as u32, self.pool.0[Role::Tables as usize], 0..16);
    }

    /// Runs a pass on at least that many threads.
    ///
    /// # Safety
    /// The buffers that are bound have the sizes and the contents that the parameters describe.
    pub unsafe fn run(&mut self, pass: &Pass<'_>, threads: u64, params: &Params) -> Result<()> {
        if threads == 0 {
            return Ok(());
        }
        let program =
            self.programs.get(self.gl, pass.name, pass.key(), || Stages::Compute(pass.source()))?;
        let uniforms =
            self.reserve(Role::Params, size_of::<Params>() as u64, "a pass's parameters")?;
        self.gl.write(uniforms, 0, std::slice::from_ref(params));
        self.gl.bind_uniform(0, uniforms);
        // A binding that has failed would leave another buffer in its place.
        self.gl.check()?;
        let groups = threads.div_ceil(pass.threads);
        let cost = pass.cost * pass.threads;
        // SAFETY: the caller's promise.
        unsafe { self.gl.dispatch(&mut self.pace, program, groups, cost) };
        Ok(())
    }

    /// How many items are copied at a time.
    fn at_once<T>(&self) -> usize {
        (AT_ONCE.min(self.gl.driver.limits.block) as usize / size_of::<T>()).max(1)
    }

    /// Copies items to the start of a buffer. One with immutable storage cannot be written by the
    /// host, but it can be copied to.
    pub fn upload<T: Pod>(&mut self, to: Buffer, items: &[T]) -> Result<()> {
        let mut done = 0;
        for piece in items.chunks(self.at_once::<T>()) {
            let bytes = size_of_val(piece) as u64;
            let staging = self.reserve(Role::Positions, bytes, "copying the mesh")?;
            self.gl.write(staging, 0, piece);
            self.gl.copy((staging, 0), (to, done), bytes);
            done += bytes;
        }
        Ok(())
    }

    /// Waits for the start of a buffer. If this succeeds, all the items have been written.
    pub fn download<T: Pod>(&mut self, from: Buffer, items: &mut [MaybeUninit<T>]) -> Result<()> {
        let mut done = 0;
        for piece in items.chunks_mut(self.at_once::<T>()) {
            let bytes = size_of_val(piece) as u64;
            let staging = self.reserve(Role::Download, bytes, "copying the mesh")?;
            self.gl.copy((from, done), (staging, 0), bytes);
            self.gl.read(staging, piece)?;
            done += bytes;
        }
        Ok(())
    }

    /// Waits for the passes so far.
    pub fn totals(&mut self) -> Result<Totals> {
        let mut totals = [MaybeUninit::<Totals>::uninit()];
        self.download(self.pool.0[Role::Sums as usize], &mut totals)?;
        // SAFETY: `download` has written it.
        let totals = unsafe { totals[0].assume_init() };
        if totals.cut_short != 0 {
            return Err(Error::Unavailable(format!(
                "{} ends a shader's loops early, and too many particles reach one place for it; \
                 use the cpu back end",
                self.gl.driver.renderer.name
            )));
        }
        Ok(totals)
    }
}
