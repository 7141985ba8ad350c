//! Hiding and showing labels. That changes which triangles are drawn, and meshes nothing.

use std::sync::Arc;

use super::State;
use crate::command::{
    finishing::Piece,
    meshing::totals,
    view::labels::{Visibility, number},
};

/// What is left of the mesh on the screen when the hidden labels are taken away.
#[derive(Default)]
pub struct Shown {
    /// In rising order.
    pub labels: Vec<i128>,
    /// How many labels are hidden.
    pub hidden: usize,
    pub vertices: usize,
    pub triangles: usize,
    /// It changes whenever the triangles that are drawn do.
    pub revision: usize,
}

impl State {
    /// The labels of the mesh on the screen, hidden or not, if it is one of labels.
    pub fn labels(&self) -> Option<&Arc<[Piece]>> {
        let meshed = self.meshed.as_ref().filter(|meshed| meshed.request.model.labels.is_some())?;
        Some(&meshed.finished.as_ref()?.pieces)
    }

    pub fn visibility(&self) -> &Visibility {
        &self.visibility
    }

    pub fn change_visibility(&mut self, change: impl FnOnce(&mut Visibility)) {
        change(&mut self.visibility);
        self.update_shown(self.shown.hidden);
    }

    /// `was_hidden` is the number of labels that the buffers lack now.
    pub(super) fn update_shown(&mut self, was_hidden: usize) {
        let mut shown = Shown { revision: self.shown.revision + 1, ..Shown::default() };
        if let Some(pieces) = self.labels().cloned() {
            let is_shown = |piece: &Piece| self.visibility.shows(piece);
            let kept = pieces.iter().filter(|piece| is_shown(piece));
            shown.labels = kept.clone().filter_map(number).collect();
            shown.labels.sort_unstable();
            shown.hidden = pieces.len() - shown.labels.len();
            [shown.vertices, shown.triangles] = totals(kept.map(Piece::object));
            if shown.hidden + was_hidden > 0 {
                self.mesher.draw_only(&pieces, &is_shown);
            }
        } else if let Some(meshed) = &self.meshed {
            shown.vertices = meshed.sizes.iter().map(|[vertices, _]| vertices).sum();
            shown.triangles = meshed.triangles();
        }
        self.shown = shown;
    }

    /// Some vertices of the labels that are shown, at least one of each, for framing them.
    pub(super) fn shown_points(&self) -> Option<Vec<[f64; 3]>> {
        const ENOUGH: usize = 1 << 14;
        let shown = self.labels()?.iter().filter(|piece| self.visibility.shows(piece));
        let step = self.shown.vertices / ENOUGH + 1;
        let vertices = shown.flat_map(|piece| piece.mesh.vertices().iter().step_by(step));
        (self.shown.vertices > 0).then(|| vertices.map(|at| at.map(f64::from)).collect())
    }
}
