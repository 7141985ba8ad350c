//! Comparing the meshes of two back ends without keeping them.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use bytemuck::cast_slice;
use quickmarch::{Backend, Emit, Mesh, io::Object};

/// How closely a back end's mesh must match that of `reference`, from the loosest to the strictest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Agreement {
    /// A driver may round a field's samples its own way, and so move a few across the level.
    Shape,
    /// The same triangles, with nearly the same positions.
    Triangles,
    Bytes,
}

impl Agreement {
    pub fn of(backend: Backend, is_volume: bool) -> Self {
        match backend {
            Backend::Gl if is_volume => Self::Triangles,
            Backend::Gl => Self::Shape,
            _ => Self::Bytes,
        }
    }
}

/// The counts, hashes and rough shape of some meshes.
pub struct Fingerprint {
    pub vertices: usize,
    pub triangles: usize,
    /// A hash of the positions and normals. For atomic emit, it ignores the order of the triangles.
    bytes: u64,
    indices: u64,
    /// The vertices' mean, and their mean distance from it along each axis.
    centre: [f64; 3],
    spread: [f64; 3],
}

impl Fingerprint {
    pub fn of(meshes: &[Mesh], emit: Emit) -> Self {
        let hash = |arrays: &[&[u8]]| BuildHasherDefault::<DefaultHasher>::new().hash_one(arrays);
        let floats = |mesh: &Mesh| {
            let [vertices, normals]: [&[u8]; 2] =
                [mesh.vertices(), mesh.normals().unwrap_or_default()].map(cast_slice);
            if emit == Emit::Indexed {
                return hash(&[vertices, normals]);
            }
            let normals = normals.chunks(36).chain(std::iter::repeat(&[][..]));
            let each = vertices.chunks(36).zip(normals);
            each.map(|(corners, normals)| hash(&[corners, normals])).fold(0, u64::wrapping_add)
        };
        let indices = |mesh: &Mesh| hash(&[cast_slice(mesh.triangles())]);
        let [vertices, triangles] =
            crate::command::meshing::totals(meshes.iter().map(|mesh| Object::new("", mesh)));
        let mean = |of: &dyn Fn(usize, f64) -> f64| {
            let add =
                |sums: [f64; 3], at: &[f32; 3]| [0, 1, 2].map(|n| sums[n] + of(n, at[n].into()));
            let sums = meshes.iter().flat_map(Mesh::vertices).fold([0.0; 3], add);
            sums.map(|sum| sum / vertices.max(1) as f64)
        };
        let centre = mean(&|_, part| part);
        Self {
            vertices,
            triangles,
            bytes: meshes.iter().map(floats).fold(0, u64::wrapping_add),
            indices: meshes.iter().map(indices).fold(0, u64::wrapping_add),
            centre,
            spread: mean(&|axis, part| (part - centre[axis]).abs()),
        }
    }

    pub fn agrees(&self, other: &Self, agreement: Agreement) -> bool {
        let is_near = |share: f64| {
            let most = share * self.spread.into_iter().fold(0.0, f64::max);
            let [ours, theirs] = [self, other].map(|one| [one.centre, one.spread].concat());
            ours.into_iter().zip(theirs).all(|(a, b)| (a - b).abs() <= most)
        };
        match agreement {
            Agreement::Bytes => (self.bytes, self.indices) == (other.bytes, other.indices),
            Agreement::Triangles => self.indices == other.indices && is_near(1e-4),
            Agreement::Shape => {
                self.triangles.abs_diff(other.triangles) <= self.triangles / 100 && is_near(1e-2)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_agreement_allows_only_its_own_differences() {
        let print = |x: f32, corners: [u32; 3]| {
            let vertices = vec![[x, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
            Fingerprint::of(&[Mesh::new(vertices, vec![corners]).unwrap()], Emit::Indexed)
        };
        let kept = |other: Fingerprint| {
            [Agreement::Shape, Agreement::Triangles, Agreement::Bytes]
                .map(|agreement| print(1.0, [0, 1, 2]).agrees(&other, agreement))
        };
        assert_eq!(kept(print(1.0, [0, 1, 2])), [true; 3]);
        assert_eq!(kept(print(1.000_001, [0, 1, 2])), [true, true, false]);
        assert_eq!(kept(print(1.0, [1, 2, 0])), [true, false, false]);
        assert_eq!(kept(print(1.5, [0, 1, 2])), [false; 3]);
    }
}
