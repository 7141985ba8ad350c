//! Drawing without a picture, and keeping the triangles.

use std::ptr::null;

use super::{Buffer, Current, api, programs::Program};

/// A driver gets its work in jobs of this many draws, so that none lasts long.
const DRAWS_A_JOB: usize = 64;

pub struct Drawing<'a> {
    pub program: Program,
    /// So many indices, of which each four are a line with its neighbours.
    pub elements: Buffer,
    pub indices: usize,
    /// A buffer for each output of the program.
    pub captures: &'a [Buffer],
}

impl Current<'_> {
    /// Draws once with each of the places as the uniform at location 0. It waits, and tells how many
    /// triangles there were, whether or not they had room.
    pub fn capture(self, drawing: &Drawing<'_>, places: &[[i32; 3]]) -> u64 {
        let (gl, [mut array, mut feedback, mut frame, mut query], mut triangles) =
            (self.api(), [0; 4], 0);
        // SAFETY: the context is current, and each pointer is to one name or number. The program
        // reads no attribute, and OpenGL keeps the elements and the captures within their buffers.
        unsafe {
            // Even with nothing to rasterise, there must be a framebuffer.
            (gl.GenFramebuffers)(1, &mut frame);
            (gl.BindFramebuffer)(api::DRAW_FRAMEBUFFER, frame);
            (gl.FramebufferParameteri)(api::DRAW_FRAMEBUFFER, api::FRAMEBUFFER_DEFAULT_WIDTH, 1);
            (gl.FramebufferParameteri)(api::DRAW_FRAMEBUFFER, api::FRAMEBUFFER_DEFAULT_HEIGHT, 1);
            (gl.GenVertexArrays)(1, &mut array);
            (gl.BindVertexArray)(array);
            (gl.BindBuffer)(api::ELEMENT_ARRAY_BUFFER, drawing.elements.name);
            (gl.GenTransformFeedbacks)(1, &mut feedback);
            (gl.BindTransformFeedback)(api::TRANSFORM_FEEDBACK, feedback);
            for (index, buffer) in (0..).zip(drawing.captures) {
                (gl.BindBufferBase)(api::TRANSFORM_FEEDBACK_BUFFER, index, buffer.name);
            }
            (gl.GenQueries)(1, &mut query);

            (gl.UseProgram)(drawing.program.0);
            (gl.Enable)(api::RASTERIZER_DISCARD);
            (gl.BeginQuery)(api::PRIMITIVES_GENERATED, query);
            (gl.BeginTransformFeedback)(api::TRIANGLES);
            for job in places.chunks(DRAWS_A_JOB) {
                for &[x, y, z] in job {
                    (gl.Uniform3i)(0, x, y, z);
                    (gl.DrawElements)(
                        api::LINES_ADJACENCY,
                        drawing.indices as i32,
                        api::UNSIGNED_INT,
                        null(),
                    );
                }
                (gl.Flush)();
            }
            (gl.EndTransformFeedback)();
            (gl.EndQuery)(api::PRIMITIVES_GENERATED);
            (gl.Disable)(api::RASTERIZER_DISCARD);
            (gl.GetQueryObjectui64v)(query, api::QUERY_RESULT, &mut triangles);

            // Deleting each binds the default in its place.
            (gl.DeleteQueries)(1, &query);
            (gl.DeleteTransformFeedbacks)(1, &feedback);
            (gl.DeleteVertexArrays)(1, &array);
            (gl.DeleteFramebuffers)(1, &frame);
        }
        triangles
    }
}
