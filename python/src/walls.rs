//! Shared walls between labels.

use std::path::PathBuf;

use pyo3::prelude::*;
use quickmarch::{
    Job, Normals, Steps,
    io::{self, NamedContact, Object},
    memory,
};

use crate::{
    blocks::{Block, Blocks, blocks},
    extract::PlacedArray,
    files::FallibleVec,
    labels,
    options::Given,
    threads::run,
};

#[pyclass(frozen, module = "quickmarch._native")]
pub struct Walls(quickmarch::Walls);

/// The walls, and each label with its mesh and any warning about that.
#[pyfunction]
#[expect(clippy::type_complexity, reason = "Python takes it apart")]
pub fn extract_walls(
    py: Python<'_>,
    layers: Vec<PlacedArray>,
    only: labels::Ranges,
    job: Given<Job>,
    steps: Given<Steps>,
) -> PyResult<(Walls, Vec<(i128, Blocks, Option<String>)>)> {
    let layers = layers.iter().map(|layer| layer.for_meshing(py)).collect::<PyResult<Vec<_>>>()?;
    let mut job = job.0;
    job.labels = Some(labels::of_ranges(only));
    job.shared_walls = true;
    job.steps = steps.0;
    run(py, || {
        let walls = job.plan(&layers[0], None)?.more_layers(&layers[1..]).walls()?;
        let mut parts = memory::reserve(walls.labels().len(), "the list of labels")?;
        for (label, mesh) in walls.parts(job.normals != Normals::None)? {
            let warning = job.steps.shortfall(mesh.triangles().len(), &mesh);
            parts.push((label, blocks(mesh)?, warning));
        }
        Ok((Walls(walls), parts))
    })
}

#[pymethods]
impl Walls {
    /// A copy of the mesh, and the labels on both sides of each triangle in their lowest 64 bits.
    fn arrays(&self, py: Python<'_>) -> PyResult<(Blocks, Block)> {
        run(py, || {
            let triangles = 0..self.0.mesh().triangles().len();
            let sides = triangles.map(|number| self.0.sides(number).map(|label| label as u64));
            let sides = memory::collected(sides, "the labels of the walls")?;
            Ok((blocks(self.0.mesh().clone())?, Block::of_vec(sides)?))
        })
    }

    fn contacts(&self, py: Python<'_>) -> PyResult<Vec<((i128, i128), f64)>> {
        run(py, || Ok(self.0.contacts().iter().map(|it| (it.labels.into(), it.area)).collect()))
    }

    /// `names` has those of the labels, in rising order.
    fn write_contacts(
        &self,
        py: Python<'_>,
        table: PathBuf,
        names: Vec<String>,
        units: Option<String>,
    ) -> PyResult<()> {
        let name = |label: i128| {
            let place = self.0.labels().binary_search(&label).ok();
            place.and_then(|place| names.get(place).cloned()).unwrap_or_default()
        };
        let row = |contact: quickmarch::Contact| {
            let mut row = NamedContact::new(contact, contact.labels.map(name));
            row.units.clone_from(&units);
            row
        };
        run(py, || {
            let rows = Vec::from_iter(self.0.contacts().into_iter().map(row));
            io::write_contacts(NamedContact::file_beside(&table), &rows)
        })
    }

    /// Whether a file of this name holds each wall once.
    #[staticmethod]
    fn fit(name: PathBuf) -> bool {
        io::holds_walls(&name)
    }

    fn write(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        run(py, || io::write_objects(&path, &[Object::walls(&self.0)], None))
    }

    fn encode(&self, py: Python<'_>, name: PathBuf) -> PyResult<Block> {
        run(py, || {
            let mut bytes = FallibleVec(Vec::new());
            io::write_objects_to(&mut bytes, &name, &[Object::walls(&self.0)], None)?;
            Block::of_vec(bytes.0)
        })
    }
}
