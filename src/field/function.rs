//! A function of position, on a grid.

use std::sync::Arc;

use super::{
    gradient::WithGradient,
    sampler::{Context, Sampler},
};
use crate::{Formula, Grid, Result};

/// Writes the value at each point.
pub(crate) type Closure<'a> = dyn Fn(&[[f32; 3]], &mut [f32]) + Send + Sync + 'a;

/// Gives the gradient at a point.
pub(crate) type Gradient<'a> = dyn Fn([f32; 3]) -> [f32; 3] + Send + Sync + 'a;

/// A formula or a closure, and the grid on which it is meshed. The samples of the whole grid are
/// never stored.
///
/// Unless the extractor says otherwise, the inside is below the level, as for a signed distance.
///
/// ```
/// use quickmarch::{Extractor, Field, Formula, Grid};
///
/// let grid = Grid::new([-1.0; 3], [1.0; 3], 64)?;
/// let typed = Field::from_formula(Formula::parse("x^2 + y^2 + z^2 = 0.64")?, grid);
/// let coded = Field::from_fn(|[x, y, z]| x * x + y * y + z * z - 0.64, grid);
/// let [typed, coded] = [typed, coded].map(|ball| Extractor::new(0).extract(&ball));
/// assert_eq!(typed?.triangles(), coded?.triangles());
/// # Ok::<(), quickmarch::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Field<'a> {
    pub(crate) function: Function<'a>,
    /// A closure's, if the caller has given it.
    pub(crate) gradient: Option<Arc<Gradient<'a>>>,
    pub(crate) grid: Grid,
    pub(crate) time: f32,
    pub(crate) is_roots_only: bool,
}

#[derive(Clone)]
pub(crate) enum Function<'a> {
    Formula(Formula),
    Closure(Arc<Closure<'a>>),
}

impl<'a> Field<'a> {
    /// Only blocks that the surface can reach are sampled. Normals come from the exact gradient.
    pub fn from_formula(formula: Formula, grid: Grid) -> Self {
        Self::new(Function::Formula(formula), grid)
    }

    fn new(function: Function<'a>, grid: Grid) -> Self {
        Self { function, gradient: None, grid, time: 0.0, is_roots_only: false }
    }

    /// `value` is called once for each point of the grid, from several threads. The methods of
    /// tetrahedra call it at points of their own, and more than once near the surface.
    ///
    /// Normals come from the differences between samples. For them, a [chunk](Grid::chunk) is also
    /// sampled one point beyond its border, so that it agrees with its neighbours.
    pub fn from_fn(value: impl Fn([f32; 3]) -> f32 + Send + Sync + 'a, grid: Grid) -> Self {
        let each = move |points: &[[f32; 3]], values: &mut [f32]| {
            values.iter_mut().zip(points).for_each(|(out, &point)| *out = value(point));
        };
        Self::from_batches(each, grid)
    }

    /// Like [`from_fn`](Self::from_fn), with normals from `gradient`, which is called at the
    /// vertices. Only its direction matters. With gradient normals, `value` is called twice for the
    /// few points where two threads' shares of the grid meet.
    pub fn from_fn_with_gradient(
        value: impl Fn([f32; 3]) -> f32 + Send + Sync + 'a,
        gradient: impl Fn([f32; 3]) -> [f32; 3] + Send + Sync + 'a,
        grid: Grid,
    ) -> Self {
        Self { gradient: Some(Arc::new(gradient)), ..Self::from_fn(value, grid) }
    }

    /// Like [`from_fn`](Self::from_fn), for a function that gets up to some hundreds of points at
    /// once, and must write the value of each into the slice of the same length.
    pub fn from_batches(
        values: impl Fn(&[[f32; 3]], &mut [f32]) + Send + Sync + 'a,
        grid: Grid,
    ) -> Self {
        Self::new(Function::Closure(Arc::new(values)), grid)
    }

    /// The same function on another grid.
    pub fn with_grid(self, grid: Grid) -> Self {
        Self { grid, ..self }
    }

    /// Sets a formula's `t`, which is 0 at first.
    pub fn with_time(self, time: f32) -> Self {
        Self { time, ..self }
    }

    /// Leaves out the surface, or the contour lines, where the function jumps past the level or is
    /// undefined, and does not meet it: the wall at a pole, or the skirt under a square root. The mesh is
    /// then open there. A closure is called between the points of the grid for that.
    ///
    /// ```
    /// use quickmarch::{Extractor, Field, Grid};
    ///
    /// let field = Field::from_formula("1/x = z".parse()?, Grid::new([-2.0; 3], [2.0; 3], 32)?);
    /// let extractor = Extractor::new(0);
    /// let with_wall = extractor.extract(&field)?;
    /// assert!(extractor.non_roots(&field, &with_wall)?.is_some());
    /// let sheets = extractor.extract(&field.roots_only(true))?;
    /// assert!(sheets.vertices().iter().all(|[x, _, z]| (x * z - 1.0).abs() < 0.1));
    /// # Ok::<(), quickmarch::Error>(())
    /// ```
    pub fn roots_only(self, is_roots_only: bool) -> Self {
        Self { is_roots_only, ..self }
    }

    /// What to tell the user if the formula has a power such as `x^(2/3)`, whose base is negative on
    /// part of the grid. It names a spelling that is defined there too.
    pub fn power_warning(&self) -> Option<String> {
        let Function::Formula(formula) = &self.function else { return None };
        formula.power_warning(&self.grid, self.time, self.is_roots_only)
    }

    /// The same shape, with `by` added to every position. A shape that is far from the origin gets
    /// precise positions if it is shifted by the opposite of its grid's [`middle`](Grid::middle).
    /// Fails if the grid would be too far away.
    pub fn shifted(self, by: [f64; 3]) -> Result<Self> {
        let grid = Grid { lattice: self.grid.lattice.shifted(by)?, ..self.grid };
        let back = move |at: [f32; 3]| [0, 1, 2].map(|n| (f64::from(at[n]) - by[n]) as f32);
        let function = match self.function {
            Function::Formula(formula) => Function::Formula(formula.shifted(by)),
            Function::Closure(values) => Function::Closure(Arc::new(move |points, out| {
                values(&Vec::from_iter(points.iter().copied().map(back)), out);
            })),
        };
        let gradient =
            self.gradient.map(|own| Arc::new(move |at| own(back(at))) as Arc<Gradient<'a>>);
        Ok(Self { function, gradient, grid, ..self })
    }

    pub(crate) fn is_formula(&self) -> bool {
        matches!(self.function, Function::Formula(_))
    }

    pub(crate) fn has_gradient(&self) -> bool {
        self.is_formula() || self.gradient.is_some()
    }

    /// The sampler for one extraction. `None` unless it has a gradient.
    pub(crate) fn sampler<'b>(&'b self, context: Context<'b>) -> Result<Option<&'b dyn Sampler>> {
        Ok(match (&self.function, self.gradient.as_deref()) {
            (Function::Formula(formula), _) => {
                Some(formula.sampler(&self.grid, self.time, context)?)
            }
            (Function::Closure(values), Some(gradient)) => {
                let sampler =
                    WithGradient { values: &**values, gradient, grid: &self.grid, context };
                Some(context.arena.put(sampler)?)
            }
            (Function::Closure(_), None) => None,
        })
    }

    /// The points at which it is sampled.
    pub fn grid(&self) -> Grid {
        self.grid
    }
}

impl std::fmt::Debug for Field<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut fields = f.debug_struct("Field");
        if let Function::Formula(formula) = &self.function {
            fields.field("formula", formula).field("time", &self.time);
        }
        fields.field("grid", &self.grid).field("roots_only", &self.is_roots_only).finish()
    }
}
