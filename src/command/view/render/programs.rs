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

impl Pass {
    /// A macro to define; and the vertex, geometry and fragment shader.
    fn sources(self) -> (&'static str, &'static str, Option<&'static str>, &'static str) {
        let (mesh, edges) = (shader!("mesh.vert"), Some(shader!("edges.geom")));
        let cover = |fragment| ("COVER", shader!("cover.vert"), None, fragment);
        match self {
            Self::Shadow => ("SHADOW", mesh, None, "void main() {}"),
            Self::Surface => ("FACES", mesh, None, shader!("surface.frag")),
            Self::Outline => ("EDGES", mesh, edges, shader!("surface.frag")),
            Self::Shell => ("FACES", mesh, None, shader!("shell.frag")),
            Self::Wires => ("EDGES", mesh, edges, shader!("shell.frag")),
            Self::Lines => {
                ("LINES", shader!("mark.vert"), Some(shader!("line.geom")), shader!("mark.frag"))
            }
            Self::Points => ("POINTS", shader!("mark.vert"), None, shader!("mark.frag")),
            Self::Section => ("SECTION", shader!("mark.vert"), None, shader!("section.frag")),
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
        let (name, vertex, geometry, fragment) = pass.sources();
        let whole = |body: &str| {
            format!("#version 330 core\n#define {name}\n{}\n{body}", shader!("common.glsl"))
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
