//! Drawing a scene into a texture, with OpenGL 3.3.
//!
//! The passes are, in order: the shadow map; the colours and normals of solid surfaces; ambient
//! occlusion; lighting; guides; translucent shells; and downsampling, since the scene is
//! supersampled.

mod guides;
mod legend;
mod programs;
mod targets;
mod values;

use anyhow::{Context, Result};
use glium::{
    Blend, BlendingFunction, Depth, DepthTest, DrawParameters, LinearBlendingFactor, Program,
    Surface, Texture2d,
    framebuffer::{MultiOutputFrameBuffer, SimpleFrameBuffer},
    index::{NoIndices, PrimitiveType},
    texture::{MipmapsOption, RawImage2d},
    vertex::EmptyVertexAttributes,
};
pub use guides::AXIS_COLORS;
use guides::Guides;
use programs::{Pass, Programs};
use targets::Targets;
use values::Values;

use super::{
    camera::{Camera, Stage},
    labels::Visibility,
    look::{Look, Mode},
    mesher::{MeshBuffers, Meshed},
    opengl::Screen,
    png::Picture,
};

/// All that a picture shows.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub meshed: &'a Meshed,
    pub meshes: &'a [MeshBuffers],
    /// The meshes already lack the labels that it hides.
    pub visibility: &'a Visibility,
    pub stage: Stage,
    pub camera: Camera,
    pub look: Look,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Canvas {
    /// In pixels; neither is 0.
    pub size: [u32; 2],
    /// The supersampling that is asked for: the samples along a pixel's side.
    pub fineness: u32,
    /// The width of a thin line, in pixels.
    pub pen: f32,
    /// Whether labels get a legend. The window has their list instead.
    pub has_names: bool,
}

impl Canvas {
    /// A canvas with supersampling. `None` if a side is 0.
    pub fn new(size: [u32; 2], pen: f32) -> Option<Self> {
        (!size.contains(&0)).then_some(Self { size, fineness: 2, pen, has_names: true })
    }
}

pub struct Renderer {
    screen: Screen,
    programs: Programs,
    targets: Option<Targets>,
}

/// One level's mesh, and the values that differ from level to level.
struct Layer<'a> {
    mesh: &'a MeshBuffers,
    values: Values<'a>,
}

impl Renderer {
    pub fn new(screen: &Screen) -> Self {
        Self { screen: screen.clone(), programs: Programs::new(screen), targets: None }
    }

    /// The last picture that was drawn, in sRGB.
    pub fn picture(&self) -> Option<&Texture2d> {
        self.targets.as_ref().map(|targets| &targets.picture)
    }

    pub fn read(&self) -> Option<Picture> {
        let image: RawImage2d<'_, u8> = self.picture()?.read();
        let rows = image.data.chunks(4 * image.width as usize).rev();
        let pixels = rows.flat_map(|row| row.chunks(4)).flat_map(|pixel| &pixel[..3]);
        Some(Picture { size: [image.width, image.height], pixels: pixels.copied().collect() })
    }

    /// Draws the scene, and waits until the GPU has finished.
    pub fn draw(&mut self, scene: Scene<'_>, canvas: Canvas) -> Result<()> {
        let kept = self.targets.take().filter(|targets| targets.are_for(canvas));
        let targets = kept.map_or_else(|| Targets::new(&self.screen, canvas), Ok)?;
        let outcome = self.passes(scene, canvas, &targets);
        self.targets = Some(targets);
        self.screen.gl.finish();
        outcome.context("OpenGL cannot draw the scene")
    }

    fn passes(&self, scene: Scene<'_>, canvas: Canvas, to: &Targets) -> Result<()> {
        let gl = &self.screen.gl;
        let look = scene.look;
        let program = |pass| self.programs.get(pass);
        let values = Values::of(scene, canvas, to);
        let layers = layers(scene, &values);
        // The innermost of nested shells is drawn solid, since it hides no other.
        let (clear, solid) = layers.split_at(match look.mode {
            Mode::Nested if scene.meshed.request.model.labels.is_some() => layers.len(),
            Mode::Nested => layers.len() - 1,
            Mode::Wireframe | Mode::Points => layers.len(),
            _ => 0,
        });
        let depth = |write| Depth { test: DepthTest::IfLessOrEqual, write, ..Depth::default() };
        let clipped = DrawParameters {
            depth: depth(true),
            clip_planes_bitmask: look.clip.is_some().into(),
            ..DrawParameters::default()
        };

        let mut shadow = SimpleFrameBuffer::depth_only(gl, &to.shadow)?;
        shadow.clear_depth(1.0);
        if look.mode != Mode::Outline {
            draw_layers(&mut shadow, solid, program(Pass::Shadow)?, &clipped)?;
        }
        let outputs = [("first", &to.first), ("second", &to.second)];
        let mut pair = MultiOutputFrameBuffer::with_depth_buffer(gl, outputs, &to.depth)?;
        pair.clear_color_and_depth((0.0, 0.0, 0.0, 0.0), 1.0);
        let pass = if look.mode == Mode::Outline { Pass::Outline } else { Pass::Surface };
        draw_layers(&mut pair, solid, program(pass)?, &clipped)?;

        let inputs = values.clone().texture("firsts", &to.first).texture("seconds", &to.second);
        let seen = inputs.clone().depths(&to.depth);
        let cover = |target: &Texture2d, pass, values: &Values<'_>, blend| -> Result<()> {
            let mut target = SimpleFrameBuffer::new(gl, target)?;
            let corners =
                (EmptyVertexAttributes { len: 3 }, NoIndices(PrimitiveType::TrianglesList));
            let parameters = DrawParameters { blend, ..DrawParameters::default() };
            Ok(target.draw(corners.0, corners.1, program(pass)?, values, &parameters)?)
        };
        let replace = Blend::default();
        let over = Blend::alpha_blending();
        cover(&to.raw_occlusion, Pass::Occlusion, &seen, replace)?;
        cover(
            &to.occlusion,
            Pass::Blur,
            &seen.clone().texture("image", &to.raw_occlusion),
            replace,
        )?;
        let lights = seen.texture("image", &to.occlusion).shadows(&to.shadow);
        cover(&to.lit, Pass::Light, &lights, replace)?;

        let mut lit = SimpleFrameBuffer::with_depth_buffer(gl, &to.lit, &to.depth)?;
        let section = scene.meshed.section.as_ref().map(|section| {
            let Picture { size: [width, height], pixels } = &section.picture;
            let image = RawImage2d::from_raw_rgb(pixels.clone(), (*width, *height));
            Texture2d::with_mipmaps(gl, image, MipmapsOption::NoMipmap)
        });
        let section = section.transpose()?;
        let marks = section.iter().fold(values.clone(), Values::smooth_image);
        for batch in Guides::of(scene).batches(&self.screen)? {
            let parameters = DrawParameters {
                depth: depth(batch.pass != Pass::Lines),
                blend: over,
                clip_planes_bitmask: (batch.is_clipped && look.clip.is_some()).into(),
                ..DrawParameters::default()
            };
            let marks = if batch.is_clipped { marks.clone() } else { marks.clone().unclipped() };
            lit.draw(&batch.marks, batch.shape, program(batch.pass)?, &marks, &parameters)?;
        }

        if !clear.is_empty() {
            pair.clear_color(0.0, 0.0, 0.0, 1.0);
            let pass = if look.mode == Mode::Wireframe { Pass::Wires } else { Pass::Shell };
            let parameters = DrawParameters { depth: depth(false), blend: accumulate(), ..clipped };
            draw_layers(&mut pair, clear, program(pass)?, &parameters)?;
            cover(&to.lit, Pass::Blend, &inputs, over)?;
        }
        cover(&to.picture, Pass::Shrink, &values.clone().texture("image", &to.lit), replace)?;
        legend::draw(scene, canvas, &to.picture);
        Ok(())
    }
}

/// The layers to draw, from the outermost level to the innermost.
fn layers<'a>(scene: Scene<'a>, values: &Values<'a>) -> Vec<Layer<'a>> {
    let request = &scene.meshed.request;
    let ranks = if request.model.labels.is_some() { vec![0] } else { request.ranks() };
    let mut ranked: Vec<_> =
        ranks.iter().copied().zip(request.colors()).zip(scene.meshes).collect();
    ranked.sort_by_key(|((rank, _), _)| *rank);
    let layer = |((rank, color), mesh)| Layer {
        mesh,
        values: values.clone().layer(color, rank as f32 / ranks.len() as f32),
    };
    ranked.into_iter().map(layer).collect()
}

fn draw_layers(
    target: &mut impl Surface,
    layers: &[Layer<'_>],
    program: &Program,
    parameters: &DrawParameters<'_>,
) -> Result<()> {
    for layer in layers {
        if let Some(([positions, normals, tints], triangles)) = layer.mesh.parts() {
            target.draw(
                (positions, normals, tints),
                triangles,
                program,
                &layer.values,
                parameters,
            )?;
        }
    }
    Ok(())
}

/// Sums colours and multiplies what alpha lets through. Neither depends on the order, which is the
/// point of McGuire and Bavoil's weighted blended transparency.
fn accumulate() -> Blend {
    use LinearBlendingFactor::{One, OneMinusSourceAlpha, Zero};
    Blend {
        color: BlendingFunction::Addition { source: One, destination: One },
        alpha: BlendingFunction::Addition { source: Zero, destination: OneMinusSourceAlpha },
        ..Blend::default()
    }
}
