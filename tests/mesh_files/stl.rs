//! STL files.

use quickmarch::{
    Mesh,
    io::{Object, write_objects_with_warnings},
};

use crate::support::*;

fn binary() -> Vec<u8> {
    written("stl", &[("a", &tetrahedron())])
}

#[test]
fn facet_normals_have_unit_length_at_any_scale() {
    for size in [1e-30, 1.0, 1e30] {
        let vertices = vec![[0.0; 3], [0.0, size, 0.0], [size, 0.0, 0.0]];
        let mesh = Mesh::new(vertices, vec![[0, 1, 2], [0, 1, 1]]).unwrap();
        let bytes = written("stl", &[("a", &mesh)]);
        let normal = |at: usize| -> [f32; 3] {
            std::array::from_fn(|n| f32::from_le_bytes(bytes[at..].as_chunks().0[n]))
        };
        assert_eq!([normal(84), normal(134)], [[0.0, 0.0, -1.0], [0.0; 3]]);
    }
}

#[test]
fn a_binary_file_may_have_any_title_and_some_padding() {
    for title in ["solid part\nfacet normal", "ply model", "v 1 2 3\n", "glTF", "S\0T\0L\0"] {
        for padding in [0, 2].into_iter().filter(|&padding| padding == 0 || title != "glTF") {
            let mut bytes = binary();
            bytes[..80].copy_from_slice(format!("{title:80}").as_bytes());
            bytes.extend(vec![0; padding]);
            assert_eq!(corners(&read("stl", bytes)), corners(&tetrahedron()), "{title}");
        }
    }
}

#[test]
fn text_may_have_several_solids_in_any_case_and_spelling() {
    let [first, second] =
        [0..1, 1..4].map(|part| text_stl(&Mesh::new(CORNERS.into(), FACES[part].into()).unwrap()));
    let first = first.replace("normal 0 0 0", "normal -1.#IND nan 0").replace("endl", "end l");
    let second = second.replace(" normal 0 0 0\n", " ").replace(" a name", "").to_uppercase();
    let mesh = read("stl", first + &second);
    assert_eq!((corners(&mesh), mesh.vertices().len()), (corners(&tetrahedron()), 4));
}

#[test]
fn only_equal_positions_are_welded_and_minus_zero_equals_zero() {
    let text = text_stl(&tetrahedron());
    assert_eq!(read("stl", edit(&text, "vertex 0.0", "vertex -0.0")).vertices().len(), 4);
    assert_eq!(read("stl", edit(&text, "vertex 0.0", "vertex 1e-45")).vertices().len(), 5);
    // Large enough for the table of positions to grow several times.
    let found = read("stl", text_stl(&torus(40))).measure().unwrap();
    assert_eq!((found.vertices, found.watertight), (1600, true));
}

#[test]
fn a_fault_is_named_with_its_place() {
    let patched = |at: usize, word: [u8; 4]| [&binary()[..at], &word, &binary()[at + 4..]].concat();
    refused("stl", patched(80, [0xff; 4]), "counts 4294967295 triangles, but the file holds 4");
    refused("stl", patched(80, [0; 4]), "counts 0 triangles, but the file holds 4");
    refused(
        "stl",
        patched(150, f32::INFINITY.to_le_bytes()),
        "triangle 2 of 4: a coordinate is inf",
    );

    let text = text_stl(&tetrahedron());
    refused("stl", edit(&text, "endsolid a name", ""), "cut short");
    refused("stl", edit(&text, "vertex 0.0 0.0 0.0\n", ""), "line 6: a face needs 3 corners");
    refused("stl", edit(&text, "0.0 2.0 0.0", "0.0 2.0"), "line 6: 'vertex' is not a number");
    refused("stl", text.replace('\n', " "), "on the line of a solid's name");
}

#[test]
fn objects_that_would_weld_into_no_manifold_give_a_warning() {
    let folder = tempfile::tempdir().unwrap();
    let warns = |first: &Mesh, second: &Mesh| {
        let objects = [Object::new("a", first), Object::new("b", second)];
        let said =
            write_objects_with_warnings(folder.path().join("a.stl"), &objects, None).unwrap();
        said.iter().any(|warning| warning.starts_with(r#""a" and "b" touch"#))
    };
    let some_faces = |faces: &[[u32; 3]]| Mesh::new(CORNERS.into(), faces.into()).unwrap();
    let moved = |place: fn(f32) -> f32| {
        Mesh::new(CORNERS.map(|corner| corner.map(place)).into(), FACES.into()).unwrap()
    };
    assert!(warns(&tetrahedron(), &moved(|x| -x)), "they share a vertex, as 0 and -0");
    assert!(!warns(&tetrahedron(), &moved(|x| -x - 1e-6)));
    assert!(!warns(&some_faces(&FACES[..2]), &some_faces(&FACES[2..])), "two halves of a solid");
    assert!(warns(&some_faces(&FACES[..2]), &some_faces(&FACES[1..])), "one face is in both");
}
