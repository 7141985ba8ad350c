//! The shader programs, each compiled when it is first needed.

use std::cell::OnceCell;

use anyhow::Result;
use glium::{Program, program::ProgramCreationInput};

use crate::command::view::opengl::Screen;

#[derive(Clone, Copy, PartialEq)]
pub enum Pass {
    Shadow,
    Surface,
    Outline,
    Shell,
    Wires,
    Lines,
    Points,
    Section,
    Occlusion,
    Blur,
    Light,
    Blend,
    Shrink,
}

macro_rules! shader {
    ($name:literal) => {
        include_str!(concat!("shaders/", $name))
    };
}

/// The shaders of one pass.
struct Sources {
    /// A macro that is defined in each of them.
    define: &'static str,
    vertex: &'static str,
    geometry: Option<&'static str>,
    fragment: &'static str,
}

impl Pass {
    fn sources(self) -> Sources {
        let plain = |define, vertex, fragment| Sources { define, vertex, geometry: None, fragment };
        let mesh = |define, fragment| plain(define, shader!("mesh.vert"), fragment);
        let edges =
            |fragment| Sources { geometry: Some(shader!("edges.geom")), ..mesh("EDGES", fragment) };
        let marks = |define, fragment| plain(define, shader!("mark.vert"), fragment);
        let cover = |fragment| plain("COVER", shader!("cover.vert"), fragment);
        match self {
            Self::Shadow => mesh("SHADOW", "void main() {}"),
            Self::Surface => mesh("FACES", shader!("surface.frag")),
            Self::Outline => edges(shader!("surface.frag")),
            Self::Shell => mesh("FACES", shader!("shell.frag")),
            Self::Wires => edges(shader!("shell.frag")),
            Self::Lines => Sources {
                geometry: Some(shader!("line.geom")),
                ..marks("LINES", shader!("mark.frag"))
            },
            Self::Points => marks("POINTS", shader!("mark.frag")),
            Self::Section => marks("SECTION", shader!("section.frag")),
            Self::Occlusion => cover(shader!("occlusion.frag")),
            Self::Blur => cover(shader!("blur.frag")),
            Self::Light => cover(shader!("light.frag")),
            Self::Blend => cover(shader!("blend.frag")),
            Self::Shrink => cover(shader!("shrink.frag")),
        }
    }
}

pub struct Programs {
    screen: Screen,
    compiled: [OnceCell<Program>; Pass::Shrink as usize + 1],
}

impl Programs {
    pub fn new(screen: &Screen) -> Self {
        Self { screen: screen.clone(), compiled: Default::default() }
    }

    pub fn get(&self, pass: Pass) -> Result<&Program> {
        let slot = &self.compiled[pass as usize];
        if let Some(program) = slot.get() {
            return Ok(program);
        }
        let Sources { define, vertex, geometry, fragment } = pass.sources();
        let whole = |body: &str| {
            format!("#version 330 core\n#define {define}\n{}\n{body}", shader!("common.glsl"))
        };
        let geometry = geometry.map(whole);
        let input = ProgramCreationInput::SourceCode {
            vertex_shader: &whole(vertex),
            tessellation_control_shader: None,
            tessellation_evaluation_shader: None,
            geometry_shader: geometry.as_deref(),
            fragment_shader: &whole(&format!("{}\n{fragment}", shader!("shading.glsl"))),
            transform_feedback_varyings: None,
            outputs_srgb: true,
            uses_point_size: pass == Pass::Points,
        };
        let program = Program::new(&self.screen.gl, input)?;
        Ok(slot.get_or_init(|| program))
    }
}
