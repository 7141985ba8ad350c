//! GLB files.

use quickmarch::Mesh;
use serde_json::{Value, json};

use crate::support::*;

fn json_len(file: &[u8]) -> usize {
    u32::from_le_bytes(file.as_chunks().0[3]) as usize
}

pub fn json_of(file: &[u8]) -> Value {
    serde_json::from_slice(&file[20..][..json_len(file)]).unwrap()
}

/// The mesh's file, with its JSON changed.
fn edited(mesh: &Mesh, change: impl FnOnce(&mut Value)) -> Vec<u8> {
    let file = written("glb", &[("a", mesh)]);
    let mut root = json_of(&file);
    change(&mut root);
    let mut json = root.to_string().into_bytes();
    json.resize(json.len().next_multiple_of(4), b' ');
    let rest = &file[20 + json_len(&file)..];
    let [total, len] = [20 + json.len() + rest.len(), json.len()].map(|n| (n as u32).to_le_bytes());
    [&file[..8], &total, &len, b"JSON", &json, rest].concat()
}

#[test]
fn bounds_are_exact_and_normals_have_unit_length() {
    let vertices = vec![[-0.1, 2.0, -3.0], [-7.0, 0.3, 1.0], [-2.0, 1.0, 0.0]];
    let normals = vec![[0.0, 2.0, 0.0], [0.0; 3], [f32::NAN; 3]];
    let mesh = Mesh::new(vertices, vec![[0, 1, 2]]).unwrap().with_normals(normals).unwrap();
    let file = written("glb", &[("a", &mesh)]);
    let bounds = ["min", "max"].map(|key| {
        [0, 1, 2].map(|n| json_of(&file)["accessors"][0][key][n].as_f64().unwrap() as f32)
    });
    assert_eq!(Some(bounds), mesh.bounds());
    let up = [0.0, 0.0, 1.0];
    assert_eq!(read("glb", file).normals().unwrap(), [[0.0, 1.0, 0.0], up, up]);
}

#[test]
fn nodes_place_and_repeat_a_mesh() {
    let file = edited(&tetrahedron(), |root| {
        let half = 0.5f64.sqrt();
        root["nodes"] = json!([
            { "matrix": [0,0,1,0, 1,0,0,0, 0,1,0,0, 10,20,30,1], "children": [1, 2] },
            { "mesh": 0, "translation": [1, 0, 0], "rotation": [0, 0, half, half], "scale": [2, 1, 1] },
            { "mesh": 0 },
            { "mesh": 0, "name": "not in the scene" },
        ]);
    });
    let mesh = read("glb", file);
    assert_eq!(mesh.vertices().len(), 8);
    assert_eq!([mesh.vertices()[1], mesh.vertices()[5]], [[12.0, 20.0, 31.0], [10.0, 20.0, 31.0]]);
}

#[test]
fn a_mirroring_node_keeps_triangles_and_normals_facing_outwards() {
    let mesh = torus(8);
    let mirrored = read("glb", edited(&mesh, |root| root["nodes"][0]["scale"] = json!([-2, 1, 1])));
    let ratio = mirrored.measure().unwrap().volume / mesh.measure().unwrap().volume;
    assert!((ratio - 2.0).abs() < 1e-12, "{ratio}");
    assert_eq!(mirrored.normals().unwrap()[0], [-1.0, 0.0, 0.0]);
}

#[test]
fn strips_fans_and_unindexed_triangles_are_read_and_lines_are_not() {
    let triangles = |mode: usize, count: usize| {
        let file = edited(&tetrahedron(), |root| {
            root["accessors"][0]["count"] = count.into();
            root["meshes"][0]["primitives"] =
                json!([{ "attributes": { "POSITION": 0 }, "mode": mode }]);
        });
        read("glb", file).triangles().to_vec()
    };
    assert_eq!(triangles(4, 3), [[0, 1, 2]]);
    assert_eq!(triangles(5, 4), [[0, 1, 2], [2, 1, 3]]);
    assert_eq!(triangles(6, 4), [[0, 1, 2], [0, 2, 3]]);
    assert!(triangles(1, 4).is_empty());
}

#[test]
fn primitives_that_share_positions_share_vertices() {
    let file = edited(&tetrahedron(), |root| {
        root["accessors"][1]["count"] = 6.into();
        let mut second = root["accessors"][1].clone();
        second["byteOffset"] = 24.into();
        root["accessors"].as_array_mut().unwrap().push(second);
        let primitive = |n| json!({ "attributes": { "POSITION": 0 }, "indices": n });
        root["meshes"][0]["primitives"] = json!([primitive(1), primitive(2)]);
    });
    assert_eq!(read("glb", file), tetrahedron());
}

#[test]
fn strided_and_quantised_positions_are_read() {
    // The triangles' twelve indices, seen as normalised shorts: 0 0 2, 0 0 1, 1 0 2 and 2 0 0.
    let file = edited(&tetrahedron(), |root| {
        root["extensionsRequired"] = json!(["KHR_mesh_quantization"]);
        let mut view = root["bufferViews"][1].clone();
        view["byteStride"] = 12.into();
        root["bufferViews"][0] = view;
        root["accessors"][0]["componentType"] = 5123.into();
        root["accessors"][0]["normalized"] = true.into();
    });
    let expected = FACES.map(|[a, b, _]| [a, 0, b].map(|n| (f64::from(n) / 65535.0) as f32));
    assert_eq!(read("glb", file).vertices(), expected);
}

#[test]
fn what_is_wrong_or_not_read_is_named() {
    for (owner, key, value, words) in [
        ("", "extensionsRequired", json!(["KHR_draco_mesh_compression"]), "KHR_draco"),
        ("", "extensionsRequired", json!(["EXT_meshopt_compression"]), "EXT_meshopt"),
        ("/buffers/0", "uri", json!("other.bin"), "not in the file's binary chunk"),
        ("/accessors/0", "sparse", json!({}), "accessor 0: sparse"),
        ("/accessors/0", "count", json!(4_000_000_000u32), "accessor 0: it needs"),
        ("/accessors/0", "count", json!(3), "mesh 0: index 5 names vertex 3"),
        ("/accessors/1", "count", json!(11), "whole triangles"),
        ("/bufferViews/0", "byteStride", json!(0), "0 bytes apart"),
        ("/nodes/0", "children", json!([0]), "node 0: it is reached twice"),
        ("/nodes/0", "mesh", json!(1), "'meshes' has no entry 1"),
        ("/nodes/0", "mesh", json!("0"), "'mesh' is missing, or is no count"),
        ("/nodes/0", "scale", json!([1e39, 1, 1]), "vertex 1: the coordinate 1e39 is too large"),
        ("/nodes/0", "translation", json!([1e9, 0, 0]), "32-bit positions cannot hold"),
    ] {
        let file = edited(&tetrahedron(), |root| root.pointer_mut(owner).unwrap()[key] = value);
        refused("glb", file, words);
    }
}
