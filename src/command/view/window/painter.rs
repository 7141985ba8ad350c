//! Draws egui's triangles. Colours stay in sRGB with premultiplied alpha, as egui expects.

use std::{borrow::Cow, collections::HashMap};

use anyhow::{Context, Result};
use egui::{ClippedPrimitive, ImageData, TextureId, TexturesDelta, epaint::Primitive};
use glium::{
    Blend, BlendingFunction, DrawParameters, Frame, IndexBuffer, LinearBlendingFactor, Program,
    Rect, Surface, Texture2d, VertexBuffer, implement_vertex,
    index::PrimitiveType,
    program::ProgramCreationInput,
    texture::{ClientFormat, MipmapsOption, RawImage2d, UncompressedFloatFormat},
    uniform,
    uniforms::{MagnifySamplerFilter, MinifySamplerFilter, SamplerWrapFunction},
};

use crate::command::view::opengl::Screen;

/// The texture id that stands for the rendered scene.
pub const SCENE: TextureId = TextureId::User(0);

#[derive(Clone, Copy)]
struct Corner {
    /// In OpenGL's coordinates, from -1 to 1.
    place: [f32; 2],
    uv: [f32; 2],
    tint: [f32; 4],
}
implement_vertex!(Corner, place, uv, tint);

pub struct Painter {
    screen: Screen,
    program: Program,
    textures: HashMap<TextureId, Texture2d>,
}

impl Painter {
    pub fn new(screen: &Screen) -> Result<Self> {
        let input = ProgramCreationInput::SourceCode {
            vertex_shader: include_str!("painter.vert"),
            tessellation_control_shader: None,
            tessellation_evaluation_shader: None,
            geometry_shader: None,
            fragment_shader: include_str!("painter.frag"),
            transform_feedback_varyings: None,
            outputs_srgb: true,
            uses_point_size: false,
        };
        let program = Program::new(&screen.gl, input).context("OpenGL cannot draw the panel")?;
        Ok(Self { screen: screen.clone(), program, textures: HashMap::new() })
    }

    /// Uploads egui's new and changed textures. Call it before painting.
    pub fn update(&mut self, changes: &TexturesDelta) -> Result<()> {
        for (id, change) in &changes.set {
            let ImageData::Color(image) = &change.image;
            let [width, height] = image.size.map(|side| side as u32);
            let data = Cow::Borrowed(image.as_raw());
            let image = RawImage2d { data, width, height, format: ClientFormat::U8U8U8U8 };
            if let Some([left, bottom]) = change.pos.map(|at| at.map(|part| part as u32)) {
                let texture = self.textures.get(id).context("the panel lost a texture")?;
                texture.write(Rect { left, bottom, width, height }, image);
            } else {
                let format = UncompressedFloatFormat::U8U8U8U8;
                let mipmaps = MipmapsOption::NoMipmap;
                let texture = Texture2d::with_format(&self.screen.gl, image, format, mipmaps)?;
                self.textures.insert(*id, texture);
            }
        }
        Ok(())
    }

    /// Deletes the textures that egui no longer needs. Call it after painting.
    pub fn free(&mut self, changes: &TexturesDelta) {
        self.textures.retain(|id, _| !changes.free.contains(id));
    }

    pub fn paint(
        &self,
        frame: &mut Frame,
        shapes: &[ClippedPrimitive],
        pixels_per_point: f32,
        scene: Option<&Texture2d>,
    ) -> Result<()> {
        let gl = &self.screen.gl;
        let (width, height) = frame.get_dimensions();
        frame.clear_color(0.07, 0.08, 0.105, 1.0);
        let scale = [width, height].map(|side| 2.0 * pixels_per_point / side as f32);
        let corner = |vertex: &egui::epaint::Vertex| Corner {
            place: [vertex.pos.x * scale[0] - 1.0, 1.0 - vertex.pos.y * scale[1]],
            uv: vertex.uv.into(),
            tint: vertex.color.to_normalized_gamma_f32(),
        };
        let pixel = |at: f32, most: u32| ((at * pixels_per_point).round() as u32).min(most);
        for ClippedPrimitive { clip_rect, primitive } in shapes {
            let Primitive::Mesh(mesh) = primitive else { continue };
            let is_scene = mesh.texture_id == SCENE;
            let texture = if is_scene { scene } else { self.textures.get(&mesh.texture_id) };
            let [left, right] = [clip_rect.left(), clip_rect.right()].map(|x| pixel(x, width));
            let [top, foot] = [clip_rect.top(), clip_rect.bottom()].map(|y| pixel(y, height));
            let Some(texture) = texture.filter(|_| left < right && top < foot) else { continue };

            let corners =
                VertexBuffer::new(gl, &mesh.vertices.iter().map(corner).collect::<Vec<_>>())?;
            let triangles = IndexBuffer::new(gl, PrimitiveType::TrianglesList, &mesh.indices)?;
            let image = (texture.sampled().wrap_function(SamplerWrapFunction::Clamp))
                .minify_filter(MinifySamplerFilter::Linear)
                .magnify_filter(MagnifySamplerFilter::Linear);
            let scissor =
                Rect { left, bottom: height - foot, width: right - left, height: foot - top };
            let parameters = DrawParameters {
                blend: over(),
                scissor: Some(scissor),
                ..DrawParameters::default()
            };
            frame.draw(
                &corners,
                &triangles,
                &self.program,
                &uniform! { image: image },
                &parameters,
            )?;
        }
        Ok(())
    }
}

fn over() -> Blend {
    use LinearBlendingFactor::{One, OneMinusSourceAlpha};
    let over = BlendingFunction::Addition { source: One, destination: OneMinusSourceAlpha };
    Blend { color: over, alpha: over, ..Blend::default() }
}
