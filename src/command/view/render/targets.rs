//! The textures that the passes draw into.

use anyhow::{Result, anyhow, ensure};
use glium::{
    CapabilitiesSource, Texture2d,
    texture::{DepthFormat, DepthTexture2d, MipmapsOption::NoMipmap, UncompressedFloatFormat},
};

use super::Canvas;
use crate::command::view::opengl::Screen;

/// The most samples in a picture. Supersampling is reduced to stay within it.
const MOST_SAMPLES: u64 = 14 << 20;

pub struct Targets {
    canvas: Canvas,
    /// The samples along a pixel's side.
    pub fineness: u32,
    pub shadow: DepthTexture2d,

    // These have a texel for each sample.
    pub depth: DepthTexture2d,
    /// Paint and gloss; later the shells' weighted colours, and what they let through.
    pub first: Texture2d,
    /// Normals; later the shells' weights.
    pub second: Texture2d,
    pub lit: Texture2d,

    // These have a texel for each pixel.
    /// Ambient occlusion, before and after blurring.
    pub raw_occlusion: Texture2d,
    pub occlusion: Texture2d,
    pub picture: Texture2d,
}

impl Targets {
    pub fn new(screen: &Screen, canvas: Canvas) -> Result<Self> {
        use UncompressedFloatFormat::{F16F16F16F16, U8, U8U8U8U8};
        let gl = &screen.gl;
        let [width, height] = canvas.size;
        let longest = width.max(height);
        let most = gl.get_capabilities().max_texture_size as u32;
        ensure!(longest <= most, "this OpenGL draws at most {most} pixels a side, not {longest}");
        let fits = |&fineness: &u32| {
            let samples = u64::from(width * fineness) * u64::from(height * fineness);
            longest * fineness <= most && samples <= MOST_SAMPLES
        };
        let fineness = (1..=canvas.fineness).rev().find(fits).unwrap_or(1);
        let color = |format, scale: u32| {
            Texture2d::empty_with_format(gl, format, NoMipmap, width * scale, height * scale).ok()
        };
        let depth = |width, height| {
            DepthTexture2d::empty_with_format(gl, DepthFormat::F32, NoMipmap, width, height).ok()
        };
        let shadow = (longest * fineness).clamp(64, 3072).min(most);
        let create = || {
            Some(Self {
                canvas,
                fineness,
                shadow: depth(shadow, shadow)?,
                depth: depth(width * fineness, height * fineness)?,
                first: color(F16F16F16F16, fineness)?,
                second: color(F16F16F16F16, fineness)?,
                lit: color(U8U8U8U8, fineness)?,
                raw_occlusion: color(U8, 1)?,
                occlusion: color(U8, 1)?,
                picture: color(U8U8U8U8, 1)?,
            })
        };
        create().ok_or_else(|| anyhow!("OpenGL has no room for {width} x {height} pixels"))
    }

    pub fn are_for(&self, canvas: Canvas) -> bool {
        self.canvas == canvas
    }
}
