//! A band between two levels, made from the meshes of both.
//!
//! Any engine makes the two *sheets*, each with the inside above its level. The band is the lower
//! sheet and the upper one turned over. That is all, except in a [`cell`] that both pass through:
//!
//! - Two vertices on one edge may be too near, or held at the same margin. They are moved apart.
//! - Where a sample above the band lies beside NaN or a cap, both sheets have the same vertex. The band
//!   does not reach it, so it is dropped, and the sheets are joined into one.
//! - Triangles of the two sheets may cross.
//!
//! In the last two cases the cell gets [other triangles](spanning). What it has on its faces depends on
//! those faces alone, so it still meets its neighbours.

mod cell;
mod lining;
mod sheets;
mod spanning;

use std::{
    collections::{BTreeSet, HashMap},
    sync::{Mutex, PoisonError},
};

use cell::{Cell, Origin, Patch};
pub(crate) use sheets::Lattice;
use sheets::{InCell, Sheets, WIDEST_GAP};

use crate::{
    Activity, Error, Mesh, Method, Result,
    base::{interrupt, memory, progress::Meter},
    geometry::{
        arrays::map_chunks,
        crossing::{self, Defect},
        fans::Fans,
        tree::Tree,
        view::{View, narrow, unit},
    },
};

const WHAT: &str = "the band between two levels";

/// Whether a method keeps each triangle within a cell, with its rim on the cell's edges.
pub(crate) fn can_join(method: Method) -> bool {
    matches!(method, Method::Cubes | Method::Mc33)
}

/// For the methods that it [can join](can_join). It runs on all the threads of the current pool.
pub(crate) fn join(lower: Mesh, upper: Mesh, lattice: Lattice) -> Result<Mesh> {
    let _meter = Meter::start(Activity::Meshing, 0);
    let mut sheets = Sheets::new(lower, upper, lattice)?;
    let by_cell = sheets.triangles_by_cell()?;
    let mut shared = Vec::new();
    for triangles in by_cell.chunk_by(|a, b| a.cell == b.cell) {
        if sheets.are_of_both(triangles) {
            memory::grow(&mut shared, 1, WHAT)?;
            shared.push(triangles);
        }
    }

    let plain = sheets.size();
    let mut gaps = memory::filled(plain.vertices, sheets.least_gap(), WHAT)?;
    loop {
        let is_replaced = mend(&mut sheets, &shared, &gaps)?;
        // Under a turned matrix, rounding moves a vertex off its faces. Where the sheets graze an edge,
        // they can then cross although they are well apart along it.
        let mut has_widened = false;
        if !lattice.transform.is_aligned() {
            let old = shared.iter().copied().flatten().map(|item| item.triangle as usize);
            let all =
                old.filter(|&n| !is_replaced[n]).chain(plain.triangles..sheets.triangles.len());
            let triangles = Vec::from_iter(all.map(|n| sheets.triangles[n]));
            let defects = defects(View::new(&sheets.positions, &triangles))?;
            let guilty = defects.iter().flat_map(Defect::vertices).map(|&vertex| vertex as usize);
            for vertex in BTreeSet::from_iter(guilty).range(..plain.vertices) {
                has_widened |= gaps[*vertex] < WIDEST_GAP;
                gaps[*vertex] = WIDEST_GAP.min(4.0 * gaps[*vertex]);
            }
        }
        if !has_widened {
            return sheets.into_mesh(&is_replaced);
        }
        sheets.truncate(plain);
    }
}

/// Moves vertices by their `gaps`, and adds the patches of the `shared` cells. Tells for each of the
/// triangles before those whether it is replaced.
fn mend(sheets: &mut Sheets, shared: &[&[InCell]], gaps: &[f32]) -> Result<Vec<bool>> {
    let moves = map_chunks(shared.len(), |chunk| {
        Vec::from_iter(shared[chunk].iter().flat_map(|own| Cell::new(sheets, own).moves(gaps)))
    });
    moves.into_iter().flatten().for_each(|(vertex, index)| sheets.move_to(vertex, index));

    let patches = map_chunks(shared.len(), |chunk| {
        let patch = |&own| Some((own, Cell::new(sheets, own).patch()?));
        Vec::from_iter(shared[chunk].iter().filter_map(patch))
    });
    let mut is_replaced = memory::filled(sheets.triangles.len(), false, WHAT)?;
    let mut on_faces = HashMap::new();
    for (own, patch) in patches.into_iter().flatten() {
        interrupt::checkpoint();
        own.iter().for_each(|old| is_replaced[old.triangle as usize] = true);
        add_patch(sheets, &patch, &mut on_faces)?;
    }
    Ok(is_replaced)
}

fn defects(view: View<'_>) -> Result<Vec<Defect>> {
    let found = Mutex::new(Vec::new());
    if !view.triangles.is_empty() {
        crossing::find(view, &Tree::new(view)?, &Fans::of_view(view)?, &|defect| {
            found.lock().unwrap_or_else(PoisonError::into_inner).push(defect);
        })?;
    }
    Ok(found.into_inner().unwrap_or_else(PoisonError::into_inner))
}

/// `on_faces` has the numbers of the new vertices that two cells share.
fn add_patch(
    sheets: &mut Sheets,
    patch: &Patch,
    on_faces: &mut HashMap<[u32; 2], u32>,
) -> Result<()> {
    let mut numbers = Vec::new();
    for (own, point) in (0..).zip(&patch.points) {
        let known = match point.origin {
            Origin::Sheet(vertex) => Some(vertex),
            Origin::OnFace(key) => on_faces.get(&key).copied(),
            Origin::Within => None,
        };
        if let Some(vertex) = known {
            numbers.push(vertex);
            continue;
        }
        let around = patch.triangles.iter().filter(|corners| corners.contains(&own));
        let outward = around.map(|&corners| patch.area(corners));
        let outward = outward.fold([0.0; 3], |sum, area| [0, 1, 2].map(|n| sum[n] + area[n]));
        let vertex = sheets.add_vertex(patch.index_of(point.place), narrow(unit(outward)))?;
        if let Origin::OnFace(key) = point.origin {
            memory::grow_map(on_faces, WHAT)?;
            on_faces.insert(key, vertex);
        }
        numbers.push(vertex);
    }
    memory::grow(&mut sheets.triangles, patch.triangles.len(), WHAT)?;
    let numbered = |corners: &[u32; 3]| corners.map(|own| numbers[own as usize]);
    sheets.triangles.extend(patch.triangles.iter().map(numbered));
    Ok(())
}

/// For the other methods. Fails if the sheets touch.
pub(crate) fn put_together(lower: Mesh, upper: Mesh, method: Method) -> Result<Mesh> {
    let first_upper = lower.vertices().len() as u32;
    let mesh = sheets::with_upper_turned(lower, upper)?;
    let is_of_both = |defect: &Defect| match defect {
        Defect::Crossing([a, b]) => (a[0] < first_upper) != (b[0] < first_upper),
        Defect::NoArea(_) => false,
    };
    match defects(mesh.view())?.iter().any(is_of_both) {
        false => Ok(mesh),
        true => Err(Error::Unavailable(format!(
            "the two surfaces of the band touch, as they do at a cap or where it is very thin, \
             and the method {method} cannot join them; cubes and mc33 can"
        ))),
    }
}
