//! The cases whose source is a formula or a closure, and contour lines.

use quickmarch::{Extractor, Field, Formula, Grid, Inside, Scene, SceneContent, Slice, Source};

use crate::{
    Runner,
    inputs::{SMALL, float_hills, mask, sheared, uneven},
    table::digest,
};

/// Between them they use every function of the language.
const FORMULAS: [(&str, &str); 12] = [
    ("arithmetic", "x^2 / (y + 3) - z^3 + 2 x y + 0.1 x^-2 = 0.4"),
    ("rounding", "abs(x) + 0.2 floor(3y) + 0.1 ceil(2z) + 0.3 fract(2x) + mod(y, 0.7) = 0.9"),
    ("logarithms", "exp(x) + log(y + 1.5) + log2(z + 2) - log10(x + 3) = 1.6"),
    ("waves", "sin(3x + t) cos(40y) + 0.3 tan(z)"),
    ("angles", "asin(0.8x) + acos(0.7y) + atan(2z) + 0.2 atan2(y, x) = 1.5"),
    ("hyperbolic", "sinh(x) + cosh(y) - tanh(2z) = 1.2"),
    ("powers", "pow(x + 1.5, y + 0.3) + length(x, y, z) + sqrt(z + 0.6) = 2.6"),
    ("choices", "min(x, y, 0.5) + max(y, z) + clamp(2x, -0.3, 0.4) + mix(x, z, y)"),
    ("noise", "noise(2x, 2y, 2z, 7) + fbm(x, y, z, 3, 11) + 0.3 noise(3x, 3y) + 0.1z"),
    ("shapes", "union(torus(0.6, 0.2), subtract(box(0.5, 0.4, 0.7), cylinder(0.25)))"),
    ("cut-shapes", "intersect(sphere(x - 0.2, y, z, 0.8), box(0.6), cylinder(0.7, 0.5))"),
    (
        "blends",
        "a = smooth_union(sphere(0.6), torus(0.7, 0.15), 0.2)
         smooth_intersect(smooth_subtract(a, cylinder(0.2), 0.1), z - 0.3, 0.15)",
    ),
];

pub fn grid(resolution: usize) -> Grid {
    Grid::new([-1.0, -0.95, -0.9], [1.1, 0.9, 0.8], resolution).unwrap()
}

fn formula(text: &str, grid: Grid) -> Field<'static> {
    Field::from_formula(Formula::parse(text).unwrap(), grid).with_time(0.7)
}

/// It reaches past the box of its grid, on both sides.
fn chunk() -> Grid {
    grid(12).chunk([-3..6, 2..11, 4..13]).unwrap()
}

pub fn formulas(run: &mut Runner) {
    let extractor = Extractor::default;
    for (name, text) in FORMULAS {
        run.mesh(&format!("language/{name}"), extractor(), &formula(text, grid(13)));
    }
    let gyroid = "sin(4x) cos(4y) + sin(4y) cos(4z) + sin(4z) cos(4x)";
    let field = formula(gyroid, grid(10));
    run.each_kind_of_mesh("gyroid", extractor(), &field);
    run.each_side("gyroid", Extractor::new(0.3), &field);
    run.each_method("chunk/open", extractor(), &formula(gyroid, chunk()));
    run.each_method("chunk/closed", extractor().closed(true), &formula(gyroid, chunk()));
    run.mesh("skipped-blocks", extractor(), &formula("sphere(x - 0.7, y, z, 0.2)", grid(50)));

    let names = "sphere hyperboloid saddle sines torus gyroid terrain vortex";
    for name in names.split(' ') {
        let scene = Scene::new(name, 0.4).unwrap();
        let SceneContent::Formula(formula, resolution) = scene.content else { panic!("{name}") };
        let grid = Grid::new(scene.low, scene.high, resolution / 12).unwrap();
        let field = Field::from_formula(formula, grid).with_time(0.4);
        for level in scene.levels {
            run.mesh(&format!("scene/{name}/{level}"), Extractor::new(level), &field);
        }
    }
}

pub fn closures(run: &mut Runner) {
    let value = |[x, y, z]: [f32; 3]| (x * x + 2.0 * y * y + z * z * z).abs().sqrt() - 0.8 + x * y;
    let extractor = Extractor::default;
    let field = Field::from_fn(value, grid(12));
    run.each_kind_of_mesh("points", extractor(), &field);
    run.each_side("points", Extractor::new(0.1), &field);
    run.each_method("chunk", extractor(), &field.clone().with_grid(chunk()));
    let batch = |points: &[[f32; 3]], values: &mut [f32]| {
        values.iter_mut().zip(points).for_each(|(out, &point)| *out = value(point));
    };
    run.each_method("batches", extractor(), &Field::from_batches(batch, grid(19)));
}

/// A line of this table has the counts of lines and of points, and their digest.
pub fn contours(run: &mut Runner) {
    let mut case = |name: &str, extractor: Extractor, source: &dyn Source, axis: usize| {
        let slice = Slice::new(source, axis, 3).unwrap();
        let contours = run.on_backend(extractor).contours(&slice).unwrap();
        assert!(!contours.is_empty(), "{name}");
        let mut bytes = Vec::new();
        for contour in contours.iter() {
            bytes.extend(contour.points.as_flattened().iter().flat_map(|x| x.to_le_bytes()));
            bytes.push(contour.closed.into());
        }
        let points: usize = contours.iter().map(|contour| contour.points.len()).sum();
        run.table.add(name, format!("{:>4} {points:>5} {}", contours.len(), digest(bytes)));
    };
    let extractor = || Extractor::new(50);
    let wide = float_hills([70, 20, 12]);
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        case(&format!("across-{name}"), extractor(), &wide, axis);
    }
    case("closed", extractor().closed(true), &wide, 2);
    case("below", extractor().closed(true).inside(Inside::Below), &wide, 2);
    case("masked", extractor().mask(mask(wide.dims())), &wide, 2);
    case("sheared", extractor(), &wide.clone().with_transform(sheared()), 1);
    case("uneven", extractor(), &uneven(float_hills(SMALL)), 0);
    case("formula", Extractor::new(0.2), &formula("sin(5x) cos(4y) + z", grid(40)), 2);
    let closure = Field::from_fn(|[x, y, z]| x * y + 0.1 * z, grid(40));
    case("closure", Extractor::new(0), &closure, 2);
}
