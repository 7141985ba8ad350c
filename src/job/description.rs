//! What to mesh and how, as plain data.

use crate::{
    Inside, InstructionSet, Level, Mesh, Result,
    base::workers::Workers,
    engine::{Backend, Emit, Method, Normals, source::SourceRef},
    geometry::{Step, Steps},
};

/// Everything that decides the meshes of a source. The command, the viewer and Python each fill
/// one in.
///
/// ```
/// use quickmarch::{Field, Grid, Job};
///
/// let ball = Field::from_formula("sphere(0.6)".parse()?, Grid::new([-1.0; 3], [1.0; 3], 32)?);
/// let mut job = Job::new([0.0, 0.2]);
/// job.method = "mc33".parse()?;
/// job.steps.simplify = Some(0.25);
/// let meshes = job.plan(&ball, None)?.run()?;
/// assert_eq!(meshes.len(), 2);
/// # Ok::<(), quickmarch::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(default, deny_unknown_fields))]
#[non_exhaustive]
pub struct Job {
    /// Each gives one mesh.
    pub levels: Vec<Level>,
    /// Meshes the labels of a segmentation instead. Each is the closed surface of its own samples,
    /// so the levels, their sides and `closed` do not apply.
    pub labels: Option<Labels>,
    /// Gives neighbouring labels the very same triangles where they meet; see [`Walls`](crate::Walls).
    /// They are finished together, so [`Plan::extract`](crate::Plan::extract) then takes the steps too.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "std::ops::Not::not"))]
    pub shared_walls: bool,
    /// Which side of a level is solid. `None` is below for a field, and otherwise above.
    pub inside: Option<Inside>,
    /// Makes the solid side of each level the one away from zero, whatever `inside` is. Both lobes
    /// of an orbital then face outwards.
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "std::ops::Not::not"))]
    pub signed: bool,
    /// Makes each mesh that of a band: inside is `level <= value < upper_level`, whatever `inside`
    /// and `signed` are. See [`Extractor::between`](crate::Extractor::between).
    #[cfg_attr(feature = "serde", serde(skip_serializing_if = "Option::is_none"))]
    pub upper_level: Option<Level>,
    /// Whether the surface is capped where it meets the border.
    pub closed: bool,
    /// How the surface is cut into triangles.
    pub method: Method,
    /// How normals are made.
    pub normals: Normals,
    /// How triangles are placed in the output.
    pub emit: Emit,
    /// The code that does the work.
    pub backend: Backend,
    /// The most threads to use. 0 is as many as the current rayon pool has.
    pub threads: usize,
    /// What is done to each mesh after extraction.
    pub steps: Steps,
    /// Pins the instruction set of `cpu`. It belongs to one machine, so `serde` leaves it out.
    #[cfg_attr(feature = "serde", serde(skip))]
    pub instruction_set: Option<InstructionSet>,
    /// See `Extractor::block_size`; not part of the stable interface.
    #[doc(hidden)]
    #[cfg_attr(feature = "serde", serde(skip))]
    pub block_size: Option<u32>,
}

/// Which labels of a segmentation are meshed. Label 0 and NaN are the background.
#[derive(Clone, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(rename_all = "lowercase"))]
#[non_exhaustive]
pub enum Labels {
    /// Each that a sample has.
    All,
    /// These, as far as a sample has them.
    Only(Vec<i128>),
    /// Each within these ranges that a sample has.
    Ranges(Vec<std::ops::RangeInclusive<i128>>),
}

/// What a mesh is the surface of.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum SurfaceOf {
    /// One of the job's levels.
    Level(Level),
    /// One label of a segmentation.
    Label(i128),
}

impl Job {
    /// Meshes these levels: open at the border, with gradient normals, on all cores.
    pub fn new(levels: impl IntoIterator<Item: Into<Level>>) -> Self {
        Self { levels: levels.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    /// The side of a level that an engine takes to be solid.
    pub(super) fn side(&self, source: SourceRef<'_>, level: Level) -> Inside {
        match self.inside {
            _ if self.upper_level.is_some() => Inside::Above,
            _ if self.signed => Inside::away_from_zero(level),
            Some(inside) => inside,
            None if matches!(source, SourceRef::Field(_)) => Inside::Below,
            None => Inside::Above,
        }
    }

    /// Applies the steps to each mesh, several meshes at once. A mesh may be left empty. Meshes with
    /// [`shared_walls`](Self::shared_walls) are finished already, and stay as they are.
    ///
    /// Returns how many triangles there were before simplifying.
    pub fn finish<'m>(&self, meshes: impl IntoIterator<Item = &'m mut Mesh>) -> Result<usize> {
        self.finish_reporting(meshes.into_iter().collect(), &mut |_| ())
    }

    /// Also calls `done` after each step. For the command; not part of the stable interface.
    #[doc(hidden)]
    pub fn finish_reporting(
        &self,
        meshes: Vec<&mut Mesh>,
        done: &mut (dyn FnMut(Step) + Send),
    ) -> Result<usize> {
        let steps = if self.shared_walls { Steps::default() } else { self.steps };
        let finish_all = || steps.apply_to_all(meshes, done);
        if steps.is_empty() {
            finish_all()
        } else {
            Workers::new(self.threads, None).in_pool(finish_all)
        }
    }
}
