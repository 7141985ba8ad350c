//! The volumes of the shells and the labels, while edges are edited one at a time.

use super::{
    WHAT,
    shells::{Census, Shells},
};
use crate::{
    Result,
    base::{
        memory::collected,
        transform::{dot, minus},
    },
    geometry::editor::{Change, Editor},
};

pub(crate) struct Ledger<'a> {
    census: &'a Census,
    /// The share of its first volume that a shell keeps.
    least_share: f64,
    /// The share by which a label's volume may be off.
    most_error: f64,
    of_shells: Vec<f64>,
    of_labels: Vec<f64>,
    /// What each shell gains by the change that was judged last.
    gains: Vec<(u32, f64)>,
}

impl<'a> Ledger<'a> {
    pub fn new(
        editor: &Editor,
        census: &'a Census,
        least_share: f64,
        most_error: f64,
    ) -> Result<Self> {
        let of_shells = super::volumes(editor.view(), &editor.sides, census.labels.len())?;
        let of_labels = census.of_labels(&of_shells)?;
        Ok(Self { census, least_share, most_error, of_shells, of_labels, gains: Vec::new() })
    }

    /// A volume that is beyond its limit already may only come nearer to it.
    pub fn allows(&mut self, editor: &Editor, change: &Change) -> bool {
        let apex = change.old[0].points[0];
        let old = change.old.iter().zip(0..).map(|(one, place)| (one, place, -1.0));
        let new = change.new.iter().zip(&change.parents).map(|(one, &place)| (one, place, 1.0));
        self.gains.clear();
        for (one, place, sign) in old.chain(new) {
            let cone = sign * dot(minus(one.points[0], apex), one.area()) / 6.0;
            let [behind, before] = editor.sides[change.numbers[place] as usize];
            for (shell, gain) in [(behind, cone), (before, -cone)] {
                match self.gains.iter_mut().find(|known| known.0 == shell) {
                    Some(known) => known.1 += gain,
                    None => self.gains.push((shell, gain)),
                }
            }
        }
        self.gains.iter().all(|&(shell, gain)| {
            let label = self.census.labels[shell as usize] as usize;
            let share = |volume: f64| volume / self.census.volumes[shell as usize];
            let error = |volume: f64| (volume / self.census.wanted[label] - 1.0).abs();
            let [own, all] = [self.of_shells[shell as usize], self.of_labels[label]];
            share(own + gain) >= self.least_share.min(share(own) - 1e-6)
                && (label == 0 || error(all + gain) <= self.most_error.max(error(all)))
        })
    }

    /// Enters the change that was allowed last.
    pub fn enter(&mut self) {
        for &(shell, gain) in &self.gains {
            self.of_shells[shell as usize] += gain;
            self.of_labels[self.census.labels[shell as usize] as usize] += gain;
        }
    }
}

impl Shells {
    pub fn editor(&self) -> Result<Editor> {
        let Self { mesh, sides } = self;
        let positions = collected(mesh.vertices.iter().copied(), WHAT)?;
        let mut editor = Editor::new(positions, collected(mesh.triangles.iter().copied(), WHAT)?)?;
        editor.sides = collected(sides.iter().copied(), WHAT)?;
        Ok(editor)
    }

    pub fn of_editor(editor: Editor) -> Result<Self> {
        let mut editor = editor.compacted()?.0;
        let sides = std::mem::take(&mut editor.sides).into();
        let (vertices, triangles) = editor.into_arrays();
        Ok(Self { mesh: crate::Mesh::new(vertices, triangles)?, sides })
    }
}
