//! Putting back what a caller's context had bound.

use super::{
    Current, SLOTS,
    api::{self, Indexed},
};

/// All the state that the back end changes. Dropping it restores that.
pub(super) struct Bindings<'a> {
    gl: Current<'a>,
    program: u32,
    /// Each target, and its buffer.
    targets: [(u32, u32); 4],
    points: Vec<Point>,
}

struct Point {
    target: u32,
    index: u32,
    buffer: u32,
    start: isize,
    /// 0 for the whole buffer.
    size: isize,
}

impl<'a> Bindings<'a> {
    pub fn save(gl: Current<'a>) -> Self {
        let point = |of: Indexed, index| Point {
            target: of.target,
            index,
            buffer: gl.indexed(of.binding, index) as u32,
            start: gl.indexed(of.start, index) as isize,
            size: gl.indexed(of.size, index) as isize,
        };
        let storage = (0..SLOTS).map(|index| point(api::STORAGE, index));
        // The binding of a copy target is asked for by the target's own name.
        let targets = [
            (api::STORAGE.target, api::STORAGE.binding),
            (api::UNIFORM.target, api::UNIFORM.binding),
            (api::COPY_READ_BUFFER, api::COPY_READ_BUFFER),
            (api::COPY_WRITE_BUFFER, api::COPY_WRITE_BUFFER),
        ];
        Self {
            gl,
            program: gl.integer(api::CURRENT_PROGRAM) as u32,
            targets: targets.map(|(target, binding)| (target, gl.integer(binding) as u32)),
            points: storage.chain([point(api::UNIFORM, 0)]).collect(),
        }
    }
}

impl Drop for Bindings<'_> {
    fn drop(&mut self) {
        let api = self.gl.api();
        // SAFETY: the context is current, and no call takes a pointer.
        unsafe {
            // An object that was deleted while it was in use has gone since it was replaced.
            let living = |buffer| if (api.IsBuffer)(buffer) == 0 { 0 } else { buffer };
            (api.UseProgram)(if (api.IsProgram)(self.program) == 0 { 0 } else { self.program });
            for &Point { target, index, buffer, start, size } in &self.points {
                match living(buffer) {
                    buffer if buffer == 0 || size == 0 => {
                        (api.BindBufferBase)(target, index, buffer)
                    }
                    buffer => (api.BindBufferRange)(target, index, buffer, start, size),
                }
            }
            // Last, because binding to a point binds to its target as well.
            for (target, buffer) in self.targets {
                (api.BindBuffer)(target, living(buffer));
            }
        }
    }
}
