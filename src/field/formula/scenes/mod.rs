//! The built-in formulas.

/// A formula with the box and levels that show it well. Inside is below the level, and z is up.
pub(crate) struct FormulaScene {
    pub name: &'static str,
    pub description: &'static str,
    pub text: &'static str,
    pub low: [f64; 3],
    pub high: [f64; 3],
    pub resolution: usize,
    pub levels: &'static [f64],
}

macro_rules! scenes {
    ($($name:literal, $description:literal, $low:expr, $high:expr, $resolution:literal, $levels:expr;)*) => {
        &[$(FormulaScene {
            name: $name,
            description: $description,
            text: include_str!(concat!($name, ".txt")),
            low: $low,
            high: $high,
            resolution: $resolution,
            levels: &$levels,
        }),*]
    };
}

pub(crate) const SCENES: &[FormulaScene] = scenes! {
    "sphere", "a ball of radius 3", [-4.0; 3], [4.0; 3], 128, [0.0];
    "hyperboloid", "a hyperboloid of one sheet", [-10.0; 3], [10.0; 3], 128, [0.0];
    "saddle", "a hyperbolic paraboloid", [-5.0; 3], [5.0; 3], 128, [0.0];
    "sines", "three sine waves, one along each axis", [-8.0; 3], [8.0; 3], 128, [0.0];
    "torus", "a ring", [-1.0, -1.0, -0.4], [1.0, 1.0, 0.4], 128, [0.0];
    "gyroid", "Schoen's triply periodic surface", [-1.0; 3], [1.0; 3], 192, [0.0];
    "terrain", "warped noise with overhangs and caves", [-2.0, -2.0, -0.8], [2.0, 2.0, 1.2], 256, [0.0];
    "vortex", "three nested levels of a twisting vortex ring, moving with time",
        [-1.2, -1.2, -0.6], [1.2, 1.2, 0.6], 192, [-0.8, -0.5, -0.2];
};
