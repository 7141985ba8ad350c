//! Transform feedback: drawing with the rasteriser off, to capture the triangles in buffers.

use glow::{HasContext, NativeUniformLocation, Program};

use super::{
    buffers::Buffer,
    current::Current,
    pace::{Pace, Work},
};
use crate::Result;

pub struct Drawing<'a> {
    pub program: Program,
    /// The element buffer, and how many lines with adjacency it has. Each takes four indices.
    pub elements: Buffer,
    pub lines: u64,
    /// About the instructions of one of those.
    pub cost: u64,
    /// A buffer for each output of the program.
    pub captures: &'a [Buffer],
}

impl Current<'_> {
    /// Draws once for each origin, which becomes the uniform at location 0. It waits, and tells how
    /// many triangles there were, whether or not they had room.
    pub fn capture(
        self,
        pace: &mut Pace,
        drawing: &Drawing<'_>,
        origins: &[[i32; 3]],
    ) -> Result<u64> {
        let gl = self.glow();
        // SAFETY: the context is current. The program reads no attribute, and OpenGL keeps the
        // elements and the captures within their buffers.
        unsafe {
            let framebuffer = self.created(gl.create_framebuffer())?;
            let array = self.created(gl.create_vertex_array())?;
            let feedback = self.created(gl.create_transform_feedback())?;
            let query = self.created(gl.create_query())?;

            // Even with nothing to rasterise, there must be a framebuffer.
            gl.bind_framebuffer(glow::DRAW_FRAMEBUFFER, Some(framebuffer));
            for side in [glow::FRAMEBUFFER_DEFAULT_WIDTH, glow::FRAMEBUFFER_DEFAULT_HEIGHT] {
                (self.driver.newer.FramebufferParameteri)(glow::DRAW_FRAMEBUFFER, side, 1);
            }
            gl.bind_vertex_array(Some(array));
            gl.bind_buffer(glow::ELEMENT_ARRAY_BUFFER, drawing.elements.object());
            gl.bind_transform_feedback(glow::TRANSFORM_FEEDBACK, Some(feedback));
            for (index, buffer) in (0..).zip(drawing.captures) {
                gl.bind_buffer_base(glow::TRANSFORM_FEEDBACK_BUFFER, index, buffer.object());
            }

            gl.use_program(Some(drawing.program));
            gl.enable(glow::RASTERIZER_DISCARD);
            gl.begin_query(glow::PRIMITIVES_GENERATED, query);
            gl.begin_transform_feedback(glow::TRIANGLES);
            for &[x, y, z] in origins {
                gl.uniform_3_i32(Some(&NativeUniformLocation(0)), x, y, z);
                let work = Work { items: drawing.lines, cost: drawing.cost, most: drawing.lines };
                pace.cut(self, work, |lines| {
                    let indices = 4 * (lines.end - lines.start) as i32;
                    let offset = (size_of::<[u32; 4]>() as u64 * lines.start) as i32;
                    gl.draw_elements(glow::LINES_ADJACENCY, indices, glow::UNSIGNED_INT, offset);
                });
            }
            gl.end_transform_feedback();
            gl.end_query(glow::PRIMITIVES_GENERATED);
            gl.disable(glow::RASTERIZER_DISCARD);
            let triangles = gl.get_query_parameter_u64(query, glow::QUERY_RESULT);

            // Deleting each binds the default in its place.
            gl.delete_query(query);
            gl.delete_transform_feedback(feedback);
            gl.delete_vertex_array(array);
            gl.delete_framebuffer(framebuffer);
            Ok(triangles)
        }
    }
}
