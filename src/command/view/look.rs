//! The settings that change how a mesh is drawn: mode, colours and clipping plane.

use clap::ValueEnum;
use quickmarch::Inside;

use super::{camera::Camera, model::Model};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Mode {
    /// Lit by the mesh's normals
    Smooth,
    /// Each triangle lit by its own normal
    Flat,
    /// The edges alone
    Wireframe,
    /// White faces with black edges
    Outline,
    /// The samples, inside and outside
    Points,
    /// The cells that the surface passes through
    Grid,
    /// Several levels as translucent shells
    Nested,
}

impl Mode {
    pub fn all() -> &'static [Self] {
        Self::value_variants()
    }

    pub fn shows_samples(self) -> bool {
        matches!(self, Self::Points | Self::Grid)
    }

    /// The default mode for a source.
    pub fn usual(model: &Model) -> Self {
        // Two lobes of opposite signs do not hide each other.
        let sides = Vec::from_iter(model.levels.iter().map(|&level| Inside::away_from_zero(level)));
        let are_lobes = model.job.signed && matches!(sides[..], [a, b] if a != b);
        if sides.len() > 1 && !are_lobes { Self::Nested } else { Self::Smooth }
    }
}

/// How the surface is coloured. The shaders rely on the order of these.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Paint {
    /// One colour for each level
    Plain,
    /// By height and slope
    Terrain,
}

impl Paint {
    pub fn usual(model: &Model) -> Self {
        if model.is_scene("terrain") { Self::Terrain } else { Self::Plain }
    }
}

/// What the command line and the panel call a choice.
pub fn name(choice: impl ValueEnum) -> String {
    choice.to_possible_value().map(|value| value.get_name().into()).unwrap_or_default()
}

/// A plane across one of the world's axes.
#[derive(Clone, Copy, PartialEq)]
pub struct Clip {
    pub axis: usize,
    /// Its position in the box, from 0 to 1.
    pub share: f32,
    /// Whether the side with the higher coordinates is the one that stays.
    pub keeps_high: bool,
}

impl Clip {
    /// A plane through the middle, turned so that it opens the surface towards the camera.
    pub fn facing(camera: &Camera) -> Self {
        let back = camera.basis()[2].0;
        let axis = (0..3).max_by(|&a, &b| back[a].abs().total_cmp(&back[b].abs())).unwrap_or(0);
        Self { axis, share: 0.5, keeps_high: back[axis] < 0.0 }
    }

    /// Parses the side that is kept, as in `z<0.5`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let read = || {
            let (axis, share) = text.split_once(['<', '>'])?;
            Some(Self {
                axis: crate::command::values::axis(axis)?,
                share: share.trim().parse().ok().filter(|share| (0.0..=1.0).contains(share))?,
                keeps_high: text.contains('>'),
            })
        };
        read().ok_or("expected an axis, < or >, and a share of the box from 0 to 1: 'z<0.5'".into())
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Look {
    pub mode: Mode,
    pub paint: Paint,
    pub clip: Option<Clip>,
    /// Whether the box and the axes are drawn.
    pub has_guides: bool,
}

/// The colours of levels from the outermost to the innermost, in sRGB.
const SHELLS: [[u8; 3]; 5] =
    [[70, 150, 245], [60, 205, 190], [150, 220, 110], [250, 200, 80], [250, 110, 70]];

/// The colour of the level that is `rank` levels inside the outermost of `levels`, in sRGB.
pub fn level_color(model: &Model, rank: usize, levels: usize) -> [u8; 3] {
    if levels > 1 {
        let along = (rank * (SHELLS.len() - 1)) as f32 / (levels - 1) as f32;
        let [before, after] =
            [along.floor(), along.ceil()].map(|n| SHELLS[n as usize].map(f32::from));
        [0, 1, 2].map(|n| (before[n] + (after[n] - before[n]) * along.fract()) as u8)
    } else if model.has_particles() {
        [70, 160, 240]
    } else if model.formula().is_some() {
        [240, 160, 80]
    } else {
        [216, 201, 176]
    }
}
