//! The viewer's side of the geometry shader: its spaces, and the camera that they follow.

use quickmarch::{
    Job, Method,
    gl::{CacheMisses, Tessellation, Viewpoint},
};

use crate::command::view::camera::{Camera, Stage};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Space {
    /// On the source's grid
    Object,
    /// On a grid that turns with the camera
    View,
    /// On a grid that is even on the screen, and so finer where it is near
    Projection,
}

impl Space {
    pub const ALL: [Self; 3] = [Self::Object, Self::View, Self::Projection];
    /// The method that the geometry shader uses if no method is asked for.
    pub const METHOD: Method = Method::Simplex;

    pub fn has(method: Method) -> bool {
        let job = Job { method, ..Job::default() };
        job.choose_for_window(true, &mut |_| Ok(())).is_ok()
    }

    pub fn seen_by(self, camera: &Camera, stage: Stage, size: [u32; 2]) -> Tessellation {
        let viewpoint = Viewpoint {
            eye: [0, 1, 2]
                .map(|n| f64::from(stage.centre[n]) + f64::from(camera.eye().0[n]) / stage.scale),
            axes: camera.basis().map(|axis| axis.0.map(f64::from)),
            slopes: camera.focal(size.map(|side| side as f32)).map(|focal| 1.0 / f64::from(focal)),
        };
        match self {
            Self::Object => Tessellation::Object,
            Self::View => Tessellation::View(viewpoint),
            Self::Projection => Tessellation::Projection(viewpoint),
        }
    }
}

pub fn cache_misses(CacheMisses { linear, morton }: CacheMisses) -> String {
    let entries = CacheMisses::ENTRIES;
    format!(
        "{morton:.2} misses a point in Morton order, {linear:.2} row by row (a model of {entries} entries)"
    )
}
