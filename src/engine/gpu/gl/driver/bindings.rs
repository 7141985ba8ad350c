//! Saving and restoring what a caller's context has bound.

use std::num::NonZeroU32;

use glow::{HasContext, NativeBuffer, NativeProgram};

use super::current::Current;

/// The binding points for storage buffers that every driver has.
const SLOTS: u32 = 8;

/// A target with numbered binding points, and the names under which their state is asked for.
#[derive(Clone, Copy)]
struct IndexedTarget {
    target: u32,
    binding: u32,
    start: u32,
    size: u32,
}

const STORAGE: IndexedTarget = IndexedTarget {
    target: glow::SHADER_STORAGE_BUFFER,
    binding: glow::SHADER_STORAGE_BUFFER_BINDING,
    start: glow::SHADER_STORAGE_BUFFER_START,
    size: glow::SHADER_STORAGE_BUFFER_SIZE,
};

const UNIFORM: IndexedTarget = IndexedTarget {
    target: glow::UNIFORM_BUFFER,
    binding: glow::UNIFORM_BUFFER_BINDING,
    start: glow::UNIFORM_BUFFER_START,
    size: glow::UNIFORM_BUFFER_SIZE,
};

/// All the state that the back end changes. Dropping it restores that.
pub(super) struct Bindings<'a> {
    gl: Current<'a>,
    program: Option<NativeProgram>,
    /// Each target, and its buffer.
    targets: [(u32, Option<NativeBuffer>); 4],
    points: Vec<BindingPoint>,
}

struct BindingPoint {
    target: u32,
    index: u32,
    buffer: Option<NativeBuffer>,
    start: isize,
    /// 0 for the whole buffer.
    size: isize,
}

impl<'a> Bindings<'a> {
    pub fn save(gl: Current<'a>) -> Self {
        let buffer = |name: i64| NonZeroU32::new(name as u32).map(NativeBuffer);
        let point = |of: IndexedTarget, index| BindingPoint {
            target: of.target,
            index,
            buffer: buffer(gl.indexed(of.binding, index)),
            start: gl.indexed(of.start, index) as isize,
            size: gl.indexed(of.size, index) as isize,
        };
        let storage = (0..SLOTS).map(|index| point(STORAGE, index));
        let targets = [
            (STORAGE.target, STORAGE.binding),
            (UNIFORM.target, UNIFORM.binding),
            (glow::COPY_READ_BUFFER, glow::COPY_READ_BUFFER_BINDING),
            (glow::COPY_WRITE_BUFFER, glow::COPY_WRITE_BUFFER_BINDING),
        ];
        Self {
            gl,
            program: NonZeroU32::new(gl.integer(glow::CURRENT_PROGRAM) as u32).map(NativeProgram),
            targets: targets.map(|(target, binding)| (target, buffer(gl.integer(binding)))),
            points: storage.chain([point(UNIFORM, 0), point(UNIFORM, 1)]).collect(),
        }
    }
}

impl Drop for Bindings<'_> {
    fn drop(&mut self) {
        let gl = self.gl.glow();
        let bind_range = self.gl.buffer_calls().BindBufferRange;
        // SAFETY: the context is current, and no call takes a pointer.
        unsafe {
            // An object that was deleted while it was bound ceased to exist when we unbound it.
            let living = |buffer: Option<NativeBuffer>| buffer.filter(|&it| gl.is_buffer(it));
            gl.use_program(self.program.filter(|&program| gl.is_program(program)));
            for &BindingPoint { target, index, buffer, start, size } in &self.points {
                match living(buffer) {
                    Some(buffer) if size != 0 => {
                        bind_range(target, index, buffer.0.get(), start, size)
                    }
                    buffer => gl.bind_buffer_base(target, index, buffer),
                }
            }
            // Last, because binding to a point binds to its target as well.
            for (target, buffer) in self.targets {
                gl.bind_buffer(target, living(buffer));
            }
        }
    }
}
