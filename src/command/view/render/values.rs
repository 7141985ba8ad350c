//! The shaders' uniforms, which `shaders/common.glsl` describes. A program takes those it needs.

use glium::{
    Texture2d,
    texture::DepthTexture2d,
    uniforms::{
        DepthTextureComparison, MagnifySamplerFilter, MinifySamplerFilter, SamplerBehavior,
        SamplerWrapFunction::Clamp,
        UniformValue::{self, Bool, Float, Mat3, SignedInt, Vec2, Vec3, Vec4},
        Uniforms,
    },
};

use super::{Canvas, Scene, Targets};
use crate::command::view::look::Mode;

#[derive(Clone)]
pub struct Values<'a>(Vec<(&'static str, UniformValue<'a>)>);

impl Uniforms for Values<'_> {
    fn visit_values<'b, F: FnMut(&str, UniformValue<'b>)>(&'b self, mut visit: F) {
        self.0.iter().for_each(|&(name, value)| visit(name, value));
    }
}

impl<'a> Values<'a> {
    pub fn of(scene: Scene<'_>, canvas: Canvas, targets: &Targets) -> Self {
        let Scene { stage, camera, look, meshed, .. } = scene;
        let model = &meshed.request.model;
        let [low, high] = model.lattice.bounds().map(|corner| stage.place(corner));
        let cell = (model.lattice.cell() * stage.scale) as f32;
        let middle = (low + high) * 0.5;
        let radius = (high - low).length() / 2.0 + cell;

        // Particles may reach well beyond their box.
        let away = (camera.eye() - middle).length();
        let near = (away - 3.0 * radius).max(0.002);
        let far = away + 3.0 * radius;
        let [across, up] = camera.focal(canvas.size.map(|side| side as f32));
        let lens = [across, up, (far + near) / (near - far), 2.0 * far * near / (near - far)];

        let mut plane = [0.0; 4];
        if let Some(clip) = look.clip {
            let sign = if clip.keeps_high { 1.0 } else { -1.0 };
            plane[clip.axis] = sign;
            plane[3] = -sign * (low + (high - low) * clip.share).0[clip.axis];
        }
        let fineness = targets.fineness;
        Self(vec![
            ("stage_centre", Vec3(stage.centre)),
            ("stage_scale", Float(stage.scale as f32)),
            ("eye", Vec3(camera.eye().0)),
            ("basis", Mat3(camera.basis().map(|axis| axis.0))),
            ("lens", Vec4(lens)),
            ("sun", Mat3(camera.sun().map(|axis| axis.0))),
            ("ball", Vec4([middle.0[0], middle.0[1], middle.0[2], radius])),
            ("plane", Vec4(plane)),
            ("cell", Float(cell)),
            ("zenith", Vec3(camera.up.zenith().0)),
            ("heights", Vec2(camera.up.heights(model.extent, stage))),
            ("canvas", Vec2(canvas.size.map(|side| (side * fineness) as f32))),
            ("fineness", SignedInt(fineness as i32)),
            ("pen", Float(canvas.pen * fineness as f32)),
            ("paint", SignedInt(look.paint as i32)),
            ("is_flat", Bool(look.mode == Mode::Flat || !meshed.request.has_normals())),
            ("is_paper", Bool(look.mode == Mode::Outline)),
        ])
    }

    fn with(mut self, name: &'static str, value: UniformValue<'a>) -> Self {
        self.0.push((name, value));
        self
    }

    pub fn layer(self, color: [u8; 3], inwardness: f32) -> Self {
        self.with("level_color", Vec3(color.map(|part| f32::from(part) / 255.0)))
            .with("inwardness", Float(inwardness))
    }

    pub fn texture(self, name: &'static str, texture: &'a Texture2d) -> Self {
        self.with(name, UniformValue::Texture2d(texture, Some(unfiltered())))
    }

    /// Some drivers clip by a distance that a shader writes, even if that is turned off.
    pub fn unclipped(self) -> Self {
        self.with("plane", Vec4([0.0; 4]))
    }

    pub fn smooth_image(self, texture: &'a Texture2d) -> Self {
        self.with("image", UniformValue::Texture2d(texture, Some(filtered())))
    }

    pub fn depths(self, texture: &'a DepthTexture2d) -> Self {
        self.with("depths", UniformValue::DepthTexture2d(texture, Some(unfiltered())))
    }

    pub fn shadows(self, texture: &'a DepthTexture2d) -> Self {
        let comparing = SamplerBehavior {
            depth_texture_comparison: Some(DepthTextureComparison::LessOrEqual),
            ..filtered()
        };
        self.with("shadows", UniformValue::DepthTexture2d(texture, Some(comparing)))
    }
}

fn filtered() -> SamplerBehavior {
    SamplerBehavior {
        minify_filter: MinifySamplerFilter::Linear,
        magnify_filter: MagnifySamplerFilter::Linear,
        ..unfiltered()
    }
}

fn unfiltered() -> SamplerBehavior {
    SamplerBehavior {
        wrap_function: (Clamp, Clamp, Clamp),
        minify_filter: MinifySamplerFilter::Nearest,
        magnify_filter: MagnifySamplerFilter::Nearest,
        ..SamplerBehavior::default()
    }
}
