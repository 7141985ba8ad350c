//! Holding a GPU's mesh to the CPU's, and saying where it differs.

use anyhow::{Context, Result, anyhow, ensure};
use quickmarch::{Backend, Emit, Mesh};

use super::{
    sources::Input,
    tasks::{Case, Route, Space},
};
use crate::command::console::{count, number};

type Vector = [f32; 3];

/// How far a mesh may be from the CPU's.
#[derive(Clone, Copy)]
pub struct Tolerance {
    order: Order,
    /// For each coordinate of a position, and of a normal. With 0, the bits must be equal.
    position: f32,
    normal: f32,
    /// The share of triangles that may have no match. A driver can round a field's values its own
    /// way, and so move a few across the level.
    strays: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Order {
    Same,
    Any,
    /// The triangles are other ones, of the same surface.
    Unrelated,
}

impl Tolerance {
    const EXACT: Self = Self { order: Order::Same, position: 0.0, normal: 0.0, strays: 0.0 };

    pub fn of(case: &Case, backend: Backend, cell: f64) -> Self {
        let cell = cell as f32;
        let order = if case.job.emit == Emit::Atomic { Order::Any } else { Order::Same };
        let of_field = Self { order, position: 1e-3 * cell, normal: 0.02, strays: 1e-3 };
        match (case.route, case.input) {
            _ if backend != Backend::Gl => Self { order, ..Self::EXACT },
            // Its normals are interpolated between those at the lattice's points.
            (Route::GeometryShader(Space::Object), _) => {
                Self { order: Order::Any, position: 1e-2 * cell, normal: 0.25, strays: 0.02 }
            }
            (Route::GeometryShader(_), _) => {
                Self { order: Order::Unrelated, position: cell, ..of_field }
            }
            (_, Input::Volume(_)) => Self { position: 1e-4 * cell, strays: 0.0, ..of_field },
            _ => of_field,
        }
    }

    pub fn compare(&self, ours: &Mesh, cpus: &Mesh) -> Result<()> {
        ensure!(ours.normals().is_some() == cpus.normals().is_some(), "only one mesh has normals");
        match self.order {
            Order::Same if self.strays == 0.0 => self.in_order(ours, cpus),
            Order::Same => self.in_order(ours, cpus).or_else(|_| self.in_any_order(ours, cpus)),
            Order::Any => self.in_any_order(ours, cpus),
            Order::Unrelated => self.same_surface(ours, cpus),
        }
    }

    fn in_order(&self, ours: &Mesh, cpus: &Mesh) -> Result<()> {
        let near = |vertex: u32| format!(", at {:?}", cpus.vertices()[vertex as usize]);
        let [our_normals, cpus_normals] =
            [ours, cpus].map(|mesh| mesh.normals().unwrap_or_default());
        let positions =
            differences(ours.vertices(), cpus.vertices(), |a, b| is_near(a, b, self.position));
        let normals = differences(our_normals, cpus_normals, |a, b| is_near(a, b, self.normal));
        let triangles = differences(ours.triangles(), cpus.triangles(), |a, b| a == b);
        let found = [
            sizes(ours, cpus),
            positions.map(|(_, how)| format!("the positions {how}")),
            normals.map(|(n, how)| format!("the normals {how}{}", near(n as u32))),
            triangles
                .map(|(n, how)| format!("the triangles {how}{}", near(cpus.triangles()[n][0]))),
        ];
        let found = Vec::from_iter(found.into_iter().flatten());
        ensure!(found.is_empty(), "{}", found.join("\n"));
        Ok(())
    }

    /// Pairs each of our triangles with one of the CPU's, corner for corner.
    fn in_any_order(&self, ours: &Mesh, cpus: &Mesh) -> Result<()> {
        // Along this direction, the points of a grid lie apart.
        let key =
            |[x, y, z]: Vector| 0.5 * f64::from(x) + 0.3137 * f64::from(y) + 0.1741 * f64::from(z);
        let first_corner = |n: usize| cpus.vertices()[cpus.triangles()[n][0] as usize];
        let mut sorted =
            Vec::from_iter((0..cpus.triangles().len()).map(|n| (key(first_corner(n)), n)));
        sorted.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut is_paired = vec![false; sorted.len()];
        let mut unpaired = Vec::new();
        for n in 0..ours.triangles().len() {
            let triangle = Triangle::of(ours, n)?;
            let corner = triangle.positions[0];
            let reach = corner.iter().map(|&part| slack(part, self.position)).fold(0.0, f32::max);
            let [low, high] = [-reach, reach].map(|by| key(corner) + f64::from(by));
            let from = sorted.partition_point(|other| other.0 < low);
            let mut candidates = sorted[from..].iter().take_while(|other| other.0 <= high);
            let is_match = |other: Triangle| triangle.is_near(&other, self);
            let is_free = |other: usize| !is_paired[other];
            match candidates
                .find(|it| is_free(it.1) && Triangle::of(cpus, it.1).is_ok_and(is_match))
            {
                Some(&(_, other)) => is_paired[other] = true,
                None => unpaired.push(n),
            }
        }
        let missing = Vec::from_iter((0..is_paired.len()).filter(|&n| !is_paired[n]));
        if unpaired.len().max(missing.len()) as f64 <= self.strays * is_paired.len() as f64 {
            return Ok(());
        }
        let counts_differ = ours.triangles().len() != cpus.triangles().len();
        let mut found = Vec::from_iter(sizes(ours, cpus).filter(|_| counts_differ));
        for (mesh, strays, what) in
            [(ours, &unpaired, "are not the CPU's"), (cpus, &missing, "of the CPU's are missing")]
        {
            if let Some(&first) = strays.first() {
                let Triangle { positions, normals } = Triangle::of(mesh, first)?;
                let number = count(strays.len());
                found.push(format!(
                    "{number} triangles {what}; the first is number {first}, at {positions:?} with \
                     the normals {normals:?}"
                ));
            }
        }
        Err(anyhow!(found.join("\n")))
    }

    fn same_surface(&self, ours: &Mesh, cpus: &Mesh) -> Result<()> {
        let [our_bounds, cpus_bounds] = [ours, cpus].map(|mesh| mesh.bounds().unwrap_or_default());
        ensure!(
            (0..2).all(|end| is_near(&our_bounds[end], &cpus_bounds[end], self.position)),
            "its bounds are {our_bounds:?}, and the CPU's {cpus_bounds:?}"
        );
        let [area, cpus_area] = [ours.measure()?.area, cpus.measure()?.area];
        ensure!(
            (area / cpus_area - 1.0).abs() < 0.05,
            "its area is {}, and the CPU's {}",
            number(area),
            number(cpus_area)
        );
        Ok(())
    }
}

struct Triangle {
    positions: [Vector; 3],
    /// Zeros if the mesh has none.
    normals: [Vector; 3],
}

impl Triangle {
    fn of(mesh: &Mesh, n: usize) -> Result<Self> {
        let corners = mesh.triangles()[n];
        let at = |vectors: &[Vector]| {
            let [a, b, c] = corners.map(|corner| vectors.get(corner as usize).copied());
            Some([a?, b?, c?])
        };
        let positions = at(mesh.vertices())
            .with_context(|| format!("triangle {n}, {corners:?}, names a vertex past the last"))?;
        Ok(Self { positions, normals: mesh.normals().and_then(at).unwrap_or_default() })
    }

    fn is_near(&self, other: &Self, tolerance: &Tolerance) -> bool {
        (0..3).all(|n| {
            is_near(&self.positions[n], &other.positions[n], tolerance.position)
                && is_near(&self.normals[n], &other.normals[n], tolerance.normal)
        })
    }
}

/// Far from the origin, a tolerance widens to two steps of `f32`.
fn slack(value: f32, tolerance: f32) -> f32 {
    if tolerance == 0.0 { 0.0 } else { tolerance.max(2.0 * f32::EPSILON * value.abs()) }
}

fn is_near(a: &Vector, b: &Vector, tolerance: f32) -> bool {
    a.iter().zip(b).all(|(a, b)| {
        a.to_bits() == b.to_bits() || tolerance > 0.0 && (a - b).abs() <= slack(*b, tolerance)
    })
}

fn sizes(ours: &Mesh, cpus: &Mesh) -> Option<String> {
    let [ours, cpus] = [ours, cpus].map(|mesh| {
        format!(
            "{} vertices and {} triangles",
            count(mesh.vertices().len()),
            count(mesh.triangles().len())
        )
    });
    (ours != cpus).then(|| format!("it has {ours}, and the CPU's mesh has {cpus}"))
}

/// The first item that differs, and a clause about it and the rest.
fn differences<T: std::fmt::Debug>(
    ours: &[T],
    cpus: &[T],
    agree: impl Fn(&T, &T) -> bool,
) -> Option<(usize, String)> {
    let both = ours.len().min(cpus.len());
    let mut differing = (0..both).filter(|&n| !agree(&ours[n], &cpus[n]));
    let first = differing.next()?;
    let how_many = format!("differ in {} of {}", count(differing.count() + 1), count(both));
    Some((
        first,
        format!("{how_many}; number {first} is {:?}, and the CPU's {:?}", ours[first], cpus[first]),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    const X: [f32; 3] = [1.0, 0.0, 0.0];

    fn mesh(far: f32, triangles: &[[u32; 3]], normal: Vector) -> Mesh {
        let vertices = vec![[0.0; 3], X, [0.0, 1.0, 0.0], [1.0, far, 0.0]];
        Mesh::new(vertices, triangles.into()).unwrap().with_normals(vec![X, X, X, normal]).unwrap()
    }

    fn verdict(tolerance: Tolerance, ours: &Mesh) -> String {
        let cpus = mesh(1.0, &[[0, 1, 2], [2, 1, 3]], X);
        tolerance.compare(ours, &cpus).err().map(|why| why.to_string()).unwrap_or_default()
    }

    #[test]
    fn a_difference_says_what_and_where() {
        let both = [[0, 1, 2], [2, 1, 3]];
        for (ours, words) in [
            (
                mesh(1.0_f32.next_up(), &both, X),
                "positions differ in 1 of 4; number 3 is [1.0, 1.0000001",
            ),
            (
                mesh(1.0, &both, [1.0, -0.0, 0.0]),
                "normals differ in 1 of 4; number 3 is [1.0, -0.0",
            ),
            (mesh(1.0, &[[0, 1, 2], [1, 2, 3]], X), "the CPU's [2, 1, 3], at [0.0, 1.0, 0.0]"),
            (mesh(1.0, &both[..1], X), "it has 4 vertices and 1 triangles"),
        ] {
            assert!(verdict(Tolerance::EXACT, &ours).contains(words), "{words}");
            assert_ne!(verdict(Tolerance { order: Order::Any, ..Tolerance::EXACT }, &ours), "");
        }
        assert_eq!(verdict(Tolerance::EXACT, &mesh(1.0, &both, X)), "");
    }

    #[test]
    fn each_tolerance_allows_only_its_own_differences() {
        let near = Tolerance { order: Order::Any, position: 1e-4, normal: 0.02, strays: 0.0 };
        let swapped = [[2, 1, 3], [0, 1, 2]];
        assert_eq!(verdict(near, &mesh(1.00005, &swapped, [1.0, 0.01, 0.0])), "");
        assert!(
            verdict(near, &mesh(1.0002, &swapped, X)).contains("1 triangles are not the CPU's")
        );
        assert!(verdict(near, &mesh(f32::NAN, &swapped, X)).contains("NaN"));
        assert!(verdict(near, &mesh(1.0, &[[0, 1, 2]; 2], X)).contains("of the CPU's are missing"));
        assert_eq!(verdict(Tolerance { strays: 0.5, ..near }, &mesh(1.1, &swapped, X)), "");
        assert_ne!(verdict(Tolerance { order: Order::Same, ..near }, &mesh(1.0, &swapped, X)), "");

        let surface = Tolerance { order: Order::Unrelated, ..near };
        assert_eq!(verdict(surface, &mesh(1.0, &[[0, 1, 3], [0, 3, 2]], X)), "");
        assert!(verdict(surface, &mesh(1.0, &[[0, 1, 3]], X)).contains("area"));
        assert!(verdict(surface, &mesh(1.01, &swapped, X)).contains("bounds"));
    }
}
