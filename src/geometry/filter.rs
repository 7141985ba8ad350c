//! Keeping or dropping a mesh's components by the volume that they enclose.

use super::{
    Steps,
    arrays::{Subset, map_chunks},
    components::Components,
    enclosed::Rays,
    sizes::Component,
};
use crate::{
    Activity, Error, Mesh, Result,
    base::{memory::collected, progress::Meter},
};

/// The rules by which components are chosen.
impl Component {
    /// An open component encloses nothing, and counts as a ball of its area.
    fn size(&self) -> f64 {
        if self.is_open { ball_of(self.area) } else { self.volume }
    }

    /// What [`Steps::largest`] compares. A flat sheet holds nothing, but must still beat a speck.
    fn bulk(&self) -> f64 {
        self.volume.abs().max(if self.is_open { ball_of(self.area / 100.0) } else { 0.0 })
    }

    /// Whether [`Steps::min_size`] keeps it.
    pub fn reaches(&self, min_size: Option<f64>) -> bool {
        self.triangles > 0 && min_size.is_none_or(|least| self.size().abs() >= least)
    }

    pub fn is_cavity(&self) -> bool {
        self.size() < 0.0
    }

    /// Whether [`Steps::largest`] prefers it to the best of those with a lower first vertex.
    pub fn beats(&self, best: Option<&Self>) -> bool {
        self.area > 0.0 && best.is_none_or(|best| self.bulk() > best.bulk())
    }
}

/// The volume of a ball with this area.
fn ball_of(area: f64) -> f64 {
    area * area.sqrt() / (6.0 * std::f64::consts::PI.sqrt())
}

impl Mesh {
    /// Keeps the component that encloses the most, whichever way it faces, and so none of its
    /// cavities. One that is open counts with what it curves round.
    pub fn largest_component(self) -> Result<Self> {
        Steps { largest: true, ..Steps::default() }.chosen_components(self)
    }

    /// Drops the specks and the cavities that enclose less than `volume`, in cubed world units. A
    /// component that is open counts as a ball of its area.
    pub fn without_components_under(self, volume: f64) -> Result<Self> {
        Steps { min_size: Some(volume), ..Steps::default() }.chosen_components(self)
    }

    /// Drops the closed components that face inwards, and whatever floats within them.
    pub fn without_cavities(self) -> Result<Self> {
        Steps { fill_cavities: true, ..Steps::default() }.chosen_components(self)
    }

    /// The vertices that `keeps` accepts, and their triangles, in the same order. It must accept all
    /// of a triangle's corners or none.
    fn keeping(self, keeps: impl Fn(usize) -> bool + Sync) -> Result<Self> {
        let vertices = Subset::new(self.vertices.len(), &keeps)?;
        if vertices.len() == self.vertices.len() {
            return Ok(self);
        }
        let triangles =
            Subset::new(self.triangles.len(), |n| keeps(self.triangles[n][0] as usize))?;
        let kept = |all: &[[f32; 3]]| vertices.map(|vertex| all[vertex]);
        let renumbered = |number: usize| {
            let [a, b, c] = self.triangles[number];
            [vertices.rank(a), vertices.rank(b), vertices.rank(c)]
        };
        Ok(Self {
            vertices: kept(&self.vertices)?,
            normals: self.normals().map(kept).transpose()?,
            triangles: triangles.map(renumbered)?,
        })
    }
}

impl Steps {
    pub(crate) fn chooses_components(&self) -> bool {
        self.min_size.is_some() || self.fill_cavities || self.largest
    }

    pub(crate) fn check_min_size(&self) -> Result<()> {
        if let Some(volume) = self.min_size.filter(|volume| volume.is_nan() || *volume < 0.0) {
            return Err(Error::Invalid(format!(
                "the least volume must be 0 or more, not {volume}"
            )));
        }
        Ok(())
    }

    /// Applies `min_size`, `fill_cavities` and `largest`, with one measurement for all three.
    pub(super) fn chosen_components(&self, mesh: Mesh) -> Result<Mesh> {
        self.check_min_size()?;
        if mesh.finite_bounds()?.is_none() {
            return Ok(mesh);
        }
        let _meter = Meter::start(Activity::Measuring, 0);
        let (found, is_kept) = self.choose_components(&mesh)?;
        mesh.keeping(|vertex| is_kept[found.numbers[vertex] as usize])
    }

    /// The components of a mesh, and whether each is kept.
    pub(super) fn choose_components(&self, mesh: &Mesh) -> Result<(Components, Vec<bool>)> {
        const WHAT: &str = "choosing the mesh's components";
        let found = Components::of(mesh.view())?;
        let components = found.measure(mesh.view())?;
        let mut is_kept = collected(components.iter().map(|one| one.reaches(self.min_size)), WHAT)?;
        if self.fill_cavities {
            let is_wall = |triangle: &&[u32; 3]| {
                let number = found.numbers[triangle[0] as usize] as usize;
                is_kept[number] && components[number].is_cavity()
            };
            let points = found.firsts.map(|first| mesh.vertices[first])?;
            let rays = Rays::new(&points)?;
            map_chunks(mesh.triangles.len(), |chunk| {
                let walls = mesh.triangles[chunk].iter().filter(is_wall);
                rays.cross(
                    walls.map(|corners| corners.map(|corner| mesh.vertices[corner as usize])),
                );
            });
            let is_within = rays.enclosed()?;
            for (number, is_kept) in is_kept.iter_mut().enumerate() {
                *is_kept &= !components[number].is_cavity() && !is_within[number];
            }
        }
        if self.largest {
            let mut best = None;
            for number in (0..components.len()).filter(|&number| is_kept[number]) {
                if components[number].beats(best.map(|best| &components[best])) {
                    best = Some(number);
                }
            }
            is_kept.fill(false);
            best.into_iter().for_each(|best| is_kept[best] = true);
        }
        Ok((found, is_kept))
    }
}
