//! Uralsky's pipeline: a vertex shader evaluates a field at the points of a lattice, and a geometry
//! shader turns its tetrahedra into triangles, which transform feedback captures.

mod space;
mod walk;

use bytemuck::{Pod, Zeroable};
use space::{LatticeMapping, padded};
pub use space::{Tessellation, Viewpoint};
pub use walk::CacheMisses;

use super::{
    context::Context,
    cost::Cost,
    driver::{Drawing, Stages},
    emit::{GlBuffers, Target},
    queue::{Queue, Role},
    shaders::Pass,
};
use crate::{
    Backend, Error, Formula, Grid, Kernel, Normals, Result, Size,
    base::{arena::Arena, cases::tetrahedron, threshold::Threshold, volume::Scale},
    engine::{
        gpu::{formula::check_length, input::outward_sign},
        request::Request,
        source::SourceRef,
        tetrahedra::lattice::{CELL, Filling, Lattice},
    },
    field::Function,
};

/// With the other parameters, these fill the 16 KiB that every driver allows a uniform block.
const MOST_BALLS: usize = 1000;
/// Each is a call to draw.
const MOST_BRICKS: usize = 1 << 20;

/// What both shaders are given, before the balls. `kernels/glsl/lattice.glsl` has the same struct.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct TessellationParams {
    /// The source's first sample, and a twelfth of its cell.
    origin: [f32; 4],
    step: [f32; 4],
    /// Its last sample, in twelfths.
    extent: [f32; 4],
    mapping: LatticeMapping,
    /// The values that are inside, and the level; see [`Threshold`].
    level: [f32; 4],
    time: f32,
    /// 1 if the gradient points outwards, and otherwise -1.
    outward: f32,
    /// How far beyond the box a cap lies.
    cap: f32,
    /// The length in which the gradient of metaballs is measured.
    shortest: f32,
    closed: u32,
    space: u32,
    /// 1 if each triangle has its own normal.
    faceted: u32,
    balls: u32,
}

/// The vertex shader and the geometry shader. Without a formula, they are for metaballs.
pub(super) fn shaders(lattice: Lattice, formula: Option<&Formula>) -> [Pass<'_>; 2] {
    let strips = (0..16).map(|case| {
        let strip = tetrahedron::strip(case);
        let edges = strip.iter().enumerate().map(|(n, [from, to])| (from | to << 2) << (4 * n));
        format!(" of_case == {case}u ? {}u :", edges.sum::<usize>() | strip.len() << 16)
    });
    let strips = format!("STRIP{} 0u", String::from_iter(strips));
    let pass =
        |name| Pass::of(name).with(&format!("MOST_BALLS {MOST_BALLS},BRICK {}", walk::BRICK));
    let mut points = pass("points").with_if(lattice == Lattice::Simplex, "SIMPLEX");
    points.formula = formula;
    [points.with_if(formula.is_some(), "FORMULA,GRADIENT"), pass("tetrahedra").with(&strips)]
}

impl Context {
    /// Draws the request's lattice, which is one that the geometry shader has, into the buffers.
    pub(crate) fn tessellate(
        &self,
        request: &Request<'_>,
        tessellation: Tessellation,
        buffers: GlBuffers,
    ) -> Result<Size> {
        let Request { rules, normals, .. } = *request;
        let arena = Arena::default();
        let lattice = Lattice::of(rules.method).expect("the plan has checked the method");
        let level = Threshold::<f32>::new(rules.level, rules.inside, Scale::NONE);
        let mut params = TessellationParams {
            level: [level.inside.low, level.inside.high, level.pivot, level.rest],
            outward: outward_sign(rules.inside),
            closed: rules.closed.into(),
            faceted: (normals == Normals::Face).into(),
            ..TessellationParams::zeroed()
        };
        let (grid, formula, balls) = match request.source {
            SourceRef::Field(crate::Field {
                function: Function::Formula(formula),
                grid,
                time,
                ..
            }) => {
                check_length(formula, Backend::Gl)?;
                params.time = *time;
                (*grid, Some(formula), &[][..])
            }
            SourceRef::Particles(particles) => {
                let arrays = particles.arrays(level.inside, &arena)?;
                let is_supported =
                    arrays.kernel == Kernel::Metaball && arrays.balls.len() <= MOST_BALLS;
                params.shortest = arrays.shortest;
                params.balls = arrays.balls.len() as u32;
                (
                    arrays.grid.filter(|_| is_supported).ok_or_else(unsupported_source)?,
                    None,
                    arrays.balls,
                )
            }
            _ => return Err(unsupported_source()),
        };
        let bricks = params.set_grid(&grid, lattice, tessellation)?;
        let mut uniforms = Vec::from(bytemuck::cast_slice::<_, [f32; 4]>(&[params]));
        uniforms.extend(balls.iter().chain(std::iter::repeat(&[0.0; 4])).take(MOST_BALLS));
        let [points, tetrahedra] = shaders(lattice, formula);
        let cost = formula.map_or_else(|| Cost::of_metaballs(balls.len()), Cost::of_formula);
        let shaders = [points.plus(cost.value + cost.gradient), tetrahedra];
        self.with_queue(|queue| {
            let target = Target::of_caller(queue, buffers, normals)?;
            if let Some(formula) = formula {
                queue.bind_constants(formula, params.time)?;
            }
            draw(queue, &shaders, &uniforms, &walk::indices(lattice, true), &bricks, target)
        })
    }
}

fn unsupported_source() -> Error {
    Error::Invalid(format!(
        "the geometry shader evaluates a formula, or up to {MOST_BALLS} metaballs"
    ))
}

impl TessellationParams {
    /// Sets where the box and the lattice are, and gives the bricks to draw.
    fn set_grid(
        &mut self,
        grid: &Grid,
        lattice: Lattice,
        tessellation: Tessellation,
    ) -> Result<Vec<[i32; 3]>> {
        let Some((space, mapping)) = tessellation.mapping(grid) else { return Ok(Vec::new()) };
        let start =
            if tessellation == Tessellation::Object { grid.start.map(i64::from) } else { [0; 3] };
        let filling = Filling { lattice, dims: grid.dims, start, closed: false };
        let transform = grid.transform();
        self.origin = padded(transform.origin);
        self.step = padded(transform.spacing().map(|cell| cell / CELL as f64));
        self.extent = padded(filling.extent().map(|at| at as f64));
        self.cap = filling.cap() as f32;
        self.space = space;
        self.mapping = mapping;
        let dims = [0, 1, 2].map(|n| mapping.last[n] as usize + 1);
        if dims.iter().map(|side| side / walk::BRICK as usize + 1).product::<usize>() > MOST_BRICKS
        {
            let [x, y, z] = dims;
            let why = format!(
                "{x} x {y} x {z} points are too many for the geometry shader; take a coarser grid"
            );
            return Err(Error::Invalid(why));
        }
        Ok(walk::bricks(dims, start))
    }
}

fn draw(
    queue: &mut Queue<'_>,
    [points, tetrahedra]: &[Pass<'_>; 2],
    uniforms: &[[f32; 4]],
    indices: &[[u32; 4]],
    bricks: &[[i32; 3]],
    target: Target,
) -> Result<Size> {
    let outputs = &["position", "normal"][..1 + usize::from(target.normals.is_some())];
    let stages =
        || Stages::Drawing { vertex: points.source(), geometry: tetrahedra.source(), outputs };
    let program = queue.programs.get(
        queue.gl,
        points.name,
        format!("{} {}", outputs.len(), points.key()),
        stages,
    )?;
    let params = queue.reserve(
        Role::Params,
        size_of_val(uniforms) as u64,
        "the tessellation's parameters",
    )?;
    let elements =
        queue.reserve(Role::Tables, size_of_val(indices) as u64, "a brick of tetrahedra")?;
    queue.gl.write(params, 0, uniforms);
    queue.gl.write(elements, 0, indices);
    queue.gl.bind_uniform(0, params);
    queue.gl.check()?;

    let captures = Vec::from_iter([Some(target.positions), target.normals].into_iter().flatten());
    // A GPU need not have a vertex cache, and then it evaluates each corner anew.
    let cost = 4 * points.cost + tetrahedra.cost;
    let drawing =
        Drawing { program, elements, lines: indices.len() as u64, cost, captures: &captures };
    let triangles = queue.gl.capture(&mut queue.pace, &drawing, bricks)?;
    let size = Size::new(3 * triangles, triangles)?;
    target.check_room(size)?;
    let corners = Vec::from_iter((0..triangles as u32).map(|n| [3 * n, 3 * n + 1, 3 * n + 2]));
    queue.upload(target.triangles, &corners).map(|()| size)
}
