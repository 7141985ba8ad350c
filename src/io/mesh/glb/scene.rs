//! Walks the tree of nodes, to find where each mesh stands.

use serde_json::Value;

use super::json::{as_number, floats, item, list, optional_number};
use crate::{
    base::transform::{cross, dot},
    io::mesh::fault::Fault,
};

/// An affine map. Unlike a grid's transform, it may flatten space.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Placement {
    axes: [[f64; 3]; 3],
    origin: [f64; 3],
}

impl Placement {
    const IDENTITY: Self =
        Self { axes: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], origin: [0.0; 3] };

    fn of(node: &Value) -> Result<Self, Fault> {
        if let Some(matrix) = floats::<16>(node, "matrix")? {
            let column = |n: usize| [0, 1, 2].map(|row| matrix[4 * n + row]);
            return Ok(Self { axes: [0, 1, 2].map(column), origin: column(3) });
        }
        let scale = floats(node, "scale")?.unwrap_or([1.0; 3]);
        let [x, y, z, w] = floats(node, "rotation")?.unwrap_or([0.0, 0.0, 0.0, 1.0]);
        // Dividing by the quaternion's norm keeps a rounded one from scaling the mesh.
        let factor = 2.0 / (x * x + y * y + z * z + w * w);
        let axes = [0, 1, 2].map(|n| {
            let axis = Self::IDENTITY.axes[n];
            let once = cross([x, y, z], axis);
            let twice = cross([x, y, z], once);
            [0, 1, 2].map(|k| (axis[k] + factor * (w * once[k] + twice[k])) * scale[n])
        });
        Ok(Self { axes, origin: floats(node, "translation")?.unwrap_or([0.0; 3]) })
    }

    fn within(self, parent: Self) -> Self {
        let axes = self.axes.map(|axis| combine(parent.axes, axis));
        Self { axes, origin: parent.position(self.origin) }
    }

    pub fn is_identity(&self) -> bool {
        *self == Self::IDENTITY
    }

    pub fn mirrors(&self) -> bool {
        dot(self.axes[0], cross(self.axes[1], self.axes[2])) < 0.0
    }

    pub fn position(&self, point: [f64; 3]) -> [f64; 3] {
        let turned = combine(self.axes, point);
        [0, 1, 2].map(|n| turned[n] + self.origin[n])
    }

    pub fn normal(&self, normal: [f64; 3]) -> [f64; 3] {
        let [x, y, z] = self.axes;
        let turned = combine([cross(y, z), cross(z, x), cross(x, y)], normal);
        let length = dot(turned, turned).sqrt() * if self.mirrors() { -1.0 } else { 1.0 };
        turned.map(|part| part / length)
    }
}

fn combine(axes: [[f64; 3]; 3], weights: [f64; 3]) -> [f64; 3] {
    [0, 1, 2].map(|n| dot(axes.map(|axis| axis[n]), weights))
}

/// The number and the place of each mesh that the file shows, in the order of its nodes.
pub(super) fn instances(root: &Value) -> Result<Vec<(usize, Placement)>, Fault> {
    let nodes = list(root, "nodes")?;
    if nodes.is_empty() {
        return Ok((0..list(root, "meshes")?.len()).map(|n| (n, Placement::IDENTITY)).collect());
    }
    let mut found = Vec::new();
    let mut visited = vec![false; nodes.len()];
    let mut pending: Vec<_> = tops(root)?.iter().rev().map(|&n| (n, Placement::IDENTITY)).collect();
    while let Some((index, parent)) = pending.pop() {
        let node = item(root, "nodes", index)?;
        let mut visit = || -> Result<(), Fault> {
            if std::mem::replace(&mut visited[index], true) {
                return Err("it is reached twice, but nodes must form a tree".into());
            }
            if node["extensions"].get("EXT_mesh_gpu_instancing").is_some() {
                return Err("EXT_mesh_gpu_instancing is not read; export without it".into());
            }
            let placement = Placement::of(node)?.within(parent);
            if let Some(mesh) = optional_number(node, "mesh")? {
                // Only its joints move a skinned mesh. It is read in the pose that is stored.
                let skinned = node.get("skin").is_some();
                found.push((mesh, if skinned { Placement::IDENTITY } else { placement }));
            }
            pending.extend(indices(node, "children")?.iter().rev().map(|&n| (n, placement)));
            Ok(())
        };
        visit().map_err(|fault| fault.at(format_args!("node {index}")))?;
    }
    Ok(found)
}

/// The nodes of the default scene, or, without scenes, all that have no parent.
fn tops(root: &Value) -> Result<Vec<usize>, Fault> {
    if !list(root, "scenes")?.is_empty() {
        let scene = optional_number(root, "scene")?.unwrap_or(0);
        return indices(item(root, "scenes", scene)?, "nodes");
    }
    let nodes = list(root, "nodes")?;
    let mut children = std::collections::HashSet::new();
    for node in nodes {
        children.extend(indices(node, "children")?);
    }
    Ok((0..nodes.len()).filter(|n| !children.contains(n)).collect())
}

fn indices(object: &Value, key: &str) -> Result<Vec<usize>, Fault> {
    list(object, key)?.iter().map(|value| as_number(value, key)).collect()
}
