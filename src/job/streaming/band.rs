//! Joining the two streamed sheets of a band, which needs them in memory.

use crate::{
    Result,
    base::memory,
    io::{Budget, Spool},
    job::plan::Plan,
};

/// The most memory that joining takes for each triangle of the sheets, with the sheets themselves.
const TRIANGLE_BYTES: u64 = 128;

/// `plan` is for the whole volume.
pub(super) fn join(plan: &Plan<'_>, sheets: [Spool; 2], budget: &Budget) -> Result<Spool> {
    let triangles: usize = sheets.iter().map(|sheet| sheet.size().triangles).sum();
    budget.check(
        format_args!("a band is joined in memory, and one of {triangles} triangles"),
        triangles as u64 * TRIANGLE_BYTES,
    )?;
    let [lower, upper] = &sheets;
    let mesh = plan.join_sheets(lower.to_mesh()?, upper.to_mesh()?)?;
    let mut spool = Spool::new(lower.vertices.output(), mesh.normals().is_some())?;
    spool.append(mesh.vertices(), mesh.normals().unwrap_or_default(), mesh.triangles())?;
    drop(mesh);
    memory::give_back();
    Ok(spool)
}
