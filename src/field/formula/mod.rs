//! Formulas in x, y, z and t.
//!
//! `syntax` parses the text into a `graph` of operations, and `math` defines their results bit for
//! bit. `derive` adds the gradient. `tape` turns both into steps for the interpreter in `cpu`,
//! which uses `interval` arithmetic to skip blocks without a surface. `lower` breaks them into
//! primitive steps, from which GPU code is generated. `domain` tells where the result may jump or be
//! undefined.

mod cpu;
mod derive;
mod domain;
mod graph;
mod interval;
#[cfg(any(feature = "cuda", feature = "gl"))]
// Each of the two uses only some of it.
#[cfg_attr(not(all(feature = "cuda", feature = "gl")), allow(dead_code, unused_imports))]
pub(crate) mod lower;
mod math;
mod scenes;
mod syntax;
mod tape;
#[cfg(test)]
mod tests;

use std::{fmt, str::FromStr, sync::Arc};

use graph::{Graph, Id, Node};
pub(crate) use scenes::SCENES;
use tape::Tapes;

use super::sampler::{Context, Sampler};
use crate::{Error, Grid, Result};

/// A compiled formula in `x`, `y`, `z` and the time `t`. Clones share it.
///
/// ```
/// let ball = quickmarch::Formula::parse("r = sqrt(x^2 + y^2 + z^2); r = 1 + t")?;
/// assert_eq!(ball.value([0.0, 3.0, 4.0], 1.0), 3.0);
/// assert_eq!(ball.gradient([0.0, 0.0, 2.0], 1.0), [0.0, 0.0, 1.0]);
/// # Ok::<(), quickmarch::Error>(())
/// ```
///
/// `docs/formulas.md` describes the language.
#[derive(Clone)]
pub struct Formula(Arc<Compiled>);

struct Compiled {
    text: Box<str>,
    key: String,
    /// What has been added to every position since the text was compiled.
    shift: [f64; 3],
    /// The value needs only the nodes up to its own; the gradient's follow.
    nodes: Vec<Node>,
    value: Id,
    gradient: [Id; 3],
    tapes: Tapes,
    #[cfg(any(feature = "cuda", feature = "gl"))]
    length: lower::Length,
    #[cfg(any(feature = "cuda", feature = "gl"))]
    #[cfg_attr(not(feature = "cuda"), allow(dead_code))]
    template: std::sync::OnceLock<lower::Template>,
}

impl Formula {
    /// The most bytes of text.
    pub(crate) const LONGEST: usize = 1 << 16;

    /// Compiles a formula. A mistake, or a formula past the limits, is an [`Error::Formula`].
    pub fn parse(text: &str) -> Result<Self> {
        let syntax::Syntax { graph, value, .. } =
            syntax::parse(text).map_err(|mistake| mistake.into_error(text))?;
        Ok(Self::compile(text, text.into(), [0.0; 3], &graph, value))
    }

    fn compile(text: &str, key: String, shift: [f64; 3], graph: &Graph, value: Id) -> Self {
        let (mut graph, value) = graph.trimmed(value);
        let gradient = derive::gradient(&mut graph, value);
        let tapes = Tapes::new(&graph, value, gradient);
        Self(Arc::new(Compiled {
            text: text.into(),
            key,
            shift,
            #[cfg(any(feature = "cuda", feature = "gl"))]
            length: lower::Length::of(&graph, value, gradient),
            #[cfg(any(feature = "cuda", feature = "gl"))]
            template: Default::default(),
            nodes: graph.nodes,
            value,
            gradient,
            tapes,
        }))
    }

    /// For the command; not part of the stable interface.
    ///
    /// The same shape, with `by` added to every position. Its text stays as it is.
    #[doc(hidden)]
    pub fn shifted(&self, by: [f64; 3]) -> Self {
        let Compiled { text, key, shift, nodes, value, .. } = &*self.0;
        let (graph, value) = Graph::shifted(&nodes[..=value.index()], by);
        Self::compile(
            text,
            format!("{key}\0{by:?}"),
            [0, 1, 2].map(|n| shift[n] + by[n]),
            &graph,
            value,
        )
    }

    /// Two formulas with the same key are the same.
    #[cfg_attr(not(feature = "gl"), expect(dead_code))]
    pub(crate) fn key(&self) -> &str {
        &self.0.key
    }

    /// The text that it was compiled from.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// The value at one point: the very number that meshing samples there, on any machine.
    pub fn value(&self, [x, y, z]: [f32; 3], time: f32) -> f32 {
        let Compiled { nodes, value, .. } = &*self.0;
        graph::evaluate(&nodes[..=value.index()], [x, y, z, time], [*value])[0]
    }

    /// The derivatives along x, y and z, by the rules of calculus. On a crease they are those of
    /// one side. They may be infinite or NaN where the formula has no slope.
    pub fn gradient(&self, [x, y, z]: [f32; 3], time: f32) -> [f32; 3] {
        graph::evaluate(&self.0.nodes, [x, y, z, time], self.0.gradient)
    }

    /// Makes the sampler for one extraction. Its only part is the whole grid.
    pub(crate) fn sampler<'a>(
        &'a self,
        grid: &'a Grid,
        time: f32,
        context: Context<'a>,
    ) -> Result<&'a dyn Sampler> {
        Ok(context.arena.put(cpu::Prepared { formula: self, grid, time, context })?)
    }
}

impl FromStr for Formula {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

impl fmt::Debug for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Formula").field(&self.0.text).finish()
    }
}
