//! `quickmarch view`. `docs/viewer.md` is its manual.
//!
//! A [`model`] is an opened source. The [`mesher`] turns it into OpenGL buffers on a thread of its
//! own, and [`render`] draws those into a texture. The [`state`] joins the three, and is driven by
//! either the [`window`] or a [`screenshot`].

mod camera;
mod labels;
mod look;
mod mesher;
mod model;
mod opengl;
mod png;
mod render;
mod report;
mod screenshot;
mod state;
mod vector;
mod window;

use std::{path::PathBuf, sync::Arc};

use anyhow::Result;
use camera::{Camera, Up};
use clap::builder::ArgPredicate;
use clap::builder::TypedValueParser;
use look::{Clip, Look, Mode, Paint};
use mesher::{MeshRequest, Mesher, Space};
use model::{Model, Plane, SourceSpec};
use opengl::{Idle, Screen};
use quickmarch::{Backend, Level};
use state::State;

use crate::command::{
    console::{Console, Report},
    meshing,
    values::{self, Cut, one_of},
    wrong_call,
};

/// Wakes the window's thread when another thread has a result for it.
type Wake = Arc<dyn Fn() + Send + Sync>;

#[derive(clap::Args)]
#[command(mut_group("source", |source| source.required(false)))]
#[command(mut_arg("method", |method| method.default_value_if("tessellate", ArgPredicate::IsPresent, "simplex")))]
#[command(after_help = "With no source, it opens on the moving metaballs. H lists the keys.")]
pub struct Args {
    /// How the surface is drawn [default: smooth, or nested for several levels]
    #[arg(long, value_enum)]
    mode: Option<Mode>,

    /// How it is coloured [default: plain, or terrain for that scene]
    #[arg(long, value_enum)]
    paint: Option<Paint>,

    /// Show only one side of a plane, which stands at a share of the box: 'z<0.5'
    #[arg(long, value_name = "SIDE", value_parser = Clip::parse)]
    clip: Option<Clip>,

    /// Show a slice with its contour lines: an index of a volume, or a coordinate of a formula
    #[arg(long, value_name = "z=K", value_parser = values::cut)]
    slice: Option<Cut>,

    /// March tetrahedra in a geometry shader, for a formula or metaballs. The method is then
    /// simplex, unless it is mt5, mt6 or ccl
    #[arg(long, value_name = "SPACE", value_enum)]
    tessellate: Option<Space>,

    /// The axis that points up
    #[arg(long, value_name = "AXIS", default_value = "z", allow_hyphen_values = true, value_parser = one_of(Up::NAMES, |(name, _)| name).map(|(_, up)| up))]
    up: Up,

    /// Where the camera stands, in degrees round that axis and above the level
    #[arg(long, value_name = "AZ,EL", default_value = "-58,30", allow_hyphen_values = true, value_parser = angles)]
    camera: [f32; 2],

    /// Save one frame, without the panel, and exit. It needs no display
    #[arg(long, value_name = "PNG")]
    screenshot: Option<PathBuf>,

    /// The size of the window or the screenshot
    #[arg(long, value_name = "WxH", default_value = "1280x800", value_parser = size)]
    size: [u32; 2],

    /// How the mesh reaches the screen; auto takes a GPU that can keep it there
    #[arg(long, default_value = "auto", value_parser = one_of(Backend::ALL, Backend::name))]
    backend: Backend,

    /// For the benchmarks, and not part of the stable interface: moves the level through these
    /// values before the screenshot, and reports how long each mesh took to arrive
    #[arg(
        long,
        hide = true,
        requires = "screenshot",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    replay: Vec<Level>,

    #[command(flatten)]
    meshing: meshing::Args,
}

pub fn run(args: &Args, console: &mut Console) -> Result<Report> {
    let mut meshing = args.meshing.clone();
    if let Some(list) = meshing.source.scene_list() {
        return list;
    }
    if args.tessellate.is_some() && !matches!(args.backend, Backend::Auto | Backend::Gl) {
        return Err(wrong_call(format!("--tessellate runs on gl, not on {}", args.backend)));
    }
    if args.tessellate.is_some() && meshing.finishing.is_any() {
        return Err(wrong_call(
            "--tessellate shares no vertices, so its mesh cannot be finished".into(),
        ));
    }
    if args.tessellate.is_none() {
        meshing.check(Backend::Auto)?;
    }
    meshing.source.or_scene("metaballs");
    args.screenshot.as_deref().map(png::check).transpose()?;
    meshing.start_threads()?;
    let model = Arc::new(Model::open(SourceSpec::new(meshing)?, console)?);
    match &args.screenshot {
        Some(path) => screenshot::run(args, model, path, console),
        None => window::run(args, model, console),
    }
}

impl Args {
    fn start(&self, model: Arc<Model>, screen: &Screen, second: Idle, wake: Wake) -> Result<State> {
        let look = Look {
            mode: self.mode.unwrap_or(Mode::usual(&model)),
            paint: self.paint.unwrap_or(Paint::usual(&model)),
            clip: self.clip,
            has_guides: self.screenshot.is_none(),
        };
        let mesher = Mesher::start(screen, second, wake.clone())?;
        let slice = self.slice.map(|cut| Plane::at(cut, &model)).transpose()?;
        let request =
            MeshRequest { slice, space: self.tessellate, ..MeshRequest::new(model, self.backend) };
        let camera = Camera::new(self.camera, self.up);
        Ok(State::new(request, look, camera, mesher, wake))
    }
}

fn without_opengl(cause: anyhow::Error) -> anyhow::Error {
    anyhow::anyhow!("the viewer needs OpenGL 3.3, but {cause:#}; `quickmarch mesh` still works")
}

fn angles(text: &str) -> Result<[f32; 2], String> {
    match text.split(',').map(values::finite).collect::<Result<Vec<_>, _>>()?[..] {
        [round, above] if above.abs() <= 90.0 => Ok([(round % 360.0) as f32, above as f32]),
        _ => Err("expected two angles, the second from -90 to 90".into()),
    }
}

fn size(text: &str) -> Result<[u32; 2], String> {
    let side = |text: &str| text.trim().parse().ok().filter(|side| (1..=16384).contains(side));
    let sides = text.split_once(['x', 'X', ',']).and_then(|(x, y)| Some([side(x)?, side(y)?]));
    sides.ok_or("expected a width and a height from 1 to 16384, as in 1280x800".into())
}
