//! Where the lattice of tetrahedra lies: on the source's grid, or in the camera's view or
//! projection.

use bytemuck::{Pod, Zeroable};

use crate::{
    Grid,
    base::transform::dot,
    engine::tetrahedra::lattice::{CELL, corner_of},
};

/// Where tetrahedra are laid out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tessellation {
    /// On the source's grid.
    Object,
    /// In cubes that turn with the camera, over as much of the source's box as it can see.
    View(Viewpoint),
    /// In cells of one size on the screen, which so grow with their distance. Depth is divided
    /// logarithmically, which keeps them nearly cubic.
    Projection(Viewpoint),
}

/// A camera, in the world.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Viewpoint {
    /// Where it stands.
    pub eye: [f64; 3],
    /// Its right, up and backwards, of unit length.
    pub axes: [[f64; 3]; 3],
    /// The tangents of half its field of view, across and up.
    pub slopes: [f64; 2],
}

/// Nothing is tessellated that is nearer than this share of the box's far end.
const NEAREST: f64 = 1.0 / 200.0;

/// Maps points of the lattice to points of the source. Both are measured in twelfths of a cell.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct LatticeMapping {
    /// The last site of the lattice.
    pub last: [i32; 4],
    eye: [f32; 4],
    axes: [[f32; 4]; 3],
    /// Site 0 and the lattice's spacing, along the camera's axes. In a projection, x and y are
    /// slopes, and z is minus the logarithm of the depth.
    first: [f32; 4],
    spacing: [f32; 4],
}

pub fn padded(vector: [f64; 3]) -> [f32; 4] {
    [vector[0] as f32, vector[1] as f32, vector[2] as f32, 0.0]
}

impl Tessellation {
    /// Its number in the shaders, and its mapping; `None` if the box is out of sight. The lattice has
    /// about as many sites along its longest side as the grid.
    pub(super) fn mapping(self, grid: &Grid) -> Option<(u32, LatticeMapping)> {
        let last = |[x, y, z]: [usize; 3]| [x, y, z, 1].map(|side| side as i32 - 1);
        let (Self::View(camera) | Self::Projection(camera)) = self else {
            return Some((0, LatticeMapping { last: last(grid.dims), ..LatticeMapping::zeroed() }));
        };
        let is_projection = matches!(self, Self::Projection(_));
        let transform = grid.transform();
        let corners: [[f64; 3]; 8] = std::array::from_fn(|corner| {
            let ends = corner_of([0; 3], corner);
            let at =
                transform.apply([0, 1, 2].map(|n| (ends[n] * (grid.dims[n] as i64 - 1)) as f64));
            camera.axes.map(|axis| dot(axis, [0, 1, 2].map(|n| at[n] - camera.eye[n])))
        });
        let range = |of: &dyn Fn(&[f64; 3]) -> f64| {
            let widen = |[low, high]: [f64; 2], at: f64| [low.min(at), high.max(at)];
            corners.iter().map(of).fold([f64::MAX, f64::MIN], widen)
        };
        let [nearest, far] = range(&|at| -at[2]);
        let near = nearest.max(NEAREST * far);
        let across = |n: usize| {
            let ([low, high], reach) = match is_projection {
                false => (range(&|at| at[n]), camera.slopes[n] * far),
                true if nearest > 0.0 => (range(&|at| at[n] / -at[2]), camera.slopes[n]),
                true => ([f64::MIN, f64::MAX], camera.slopes[n]),
            };
            [low.max(-reach), high.min(reach)]
        };
        let depth = if is_projection { [-far.ln(), -near.ln()] } else { [-far, -near] };
        let ranges = [across(0), across(1), depth];
        let [x, y, z] = ranges.map(|[low, high]| high - low);
        if !(far > 0.0 && x > 0.0 && y > 0.0 && z > 0.0) {
            return None;
        }

        // From within the box a projection is very deep, and gets up to twice as many slices.
        let cells = (grid.dims.into_iter().max()? - 1).max(1) as f64;
        let cell = x.max(y).max(if is_projection { 0.0 } else { z }) / cells;
        let spacing = [cell, cell, cell.max(z / (2.0 * cells))];
        let dims = [0, 1, 2].map(|n| ([x, y, z][n] / spacing[n]).ceil() as usize + 3);
        let units = [1.0, 1.0, if is_projection { std::f64::consts::LOG2_E } else { 1.0 }];
        let in_twelfths = |vector: [f64; 3]| {
            padded([0, 1, 2].map(|n| vector[n] * CELL as f64 / transform.steps[n][n]))
        };
        let mapping = LatticeMapping {
            last: last(dims),
            eye: in_twelfths([0, 1, 2].map(|n| camera.eye[n] - transform.origin[n])),
            axes: camera.axes.map(in_twelfths),
            first: padded([0, 1, 2].map(|n| (ranges[n][0] - spacing[n]) * units[n])),
            spacing: padded([0, 1, 2].map(|n| spacing[n] * units[n] / CELL as f64)),
        };
        Some((1 + u32::from(is_projection), mapping))
    }
}
