//! What the writers put in a file.

use quickmarch::{Error, Mesh, io};

use crate::support::*;

#[test]
fn every_format_reads_back_and_has_the_same_bytes_on_any_number_of_threads() {
    // Several chunks in every table.
    let mesh = torus(310);
    for extension in EXTENSIONS {
        let [one, three] = [1, 3].map(|n| on_threads(n, || written(extension, &[("a", &mesh)])));
        assert!(one == three, "{extension}");
        // The wrong extension shows that the content decides.
        let back = read(if extension == "ply" { "obj" } else { "ply" }, one);
        if ["stl", "3mf"].contains(&extension) {
            assert!(corners(&back) == corners(&mesh));
            assert_eq!(back.vertices().len(), mesh.vertices().len());
        } else {
            assert_eq!(back, mesh, "{extension}");
        }
    }
}

#[test]
fn any_finite_position_keeps_its_bits() {
    let mut rng = fastrand::Rng::with_seed(3);
    let random = std::iter::repeat_with(|| f32::from_bits(rng.u32(..))).filter(|x| x.is_finite());
    // The last of these comes out wrong if its digits are rounded to `f64` first.
    let special = [-0.0, f32::MAX, f32::MIN, f32::MIN_POSITIVE, 1e-45, 7.038531e-26];
    let parts: Vec<f32> = special.into_iter().chain(random).take(90_000).collect();
    let mesh = Mesh::new(parts.as_chunks().0.into(), vec![[0, 1, 2]]).unwrap();
    for extension in ["ply", "obj", "glb", "3mf", "vtp"] {
        let back = read(extension, written(extension, &[("a", &mesh)]));
        let bits = |parts: &[f32]| parts.iter().map(|x| x.to_bits()).collect::<Vec<_>>();
        assert!(bits(back.vertices().as_flattened()) == bits(&parts), "{extension}");
    }
}

#[test]
fn a_mesh_at_the_limit_of_f32_precision_reads_back_from_text() {
    for origin in [1_000_000.0f32, 3e12] {
        let step = origin.next_up() - origin;
        let moved = CORNERS.map(|corner| corner.map(|x| origin + x * step));
        let mesh = Mesh::new(moved.into(), FACES.into()).unwrap();
        assert_eq!(read("obj", written("obj", &[("a", &mesh)])), mesh);
    }
}

#[test]
fn several_meshes_follow_each_other() {
    let meshes = [tetrahedron(), torus(5), Mesh::default(), torus(4)];
    let named: Vec<_> = meshes.iter().map(|mesh| ("part", mesh)).collect();
    for extension in EXTENSIONS {
        let back = read(extension, written(extension, &named));
        assert_eq!(corners(&back), meshes.iter().flat_map(corners).collect::<Vec<_>>());
        assert_eq!(back.normals(), None);
    }
    let normals = [meshes[1].normals().unwrap(), meshes[3].normals().unwrap()].concat();
    for extension in ["ply", "obj", "glb", "vtp"] {
        assert_eq!(read(extension, written(extension, &named[1..])).normals(), Some(&normals[..]));
    }
}

#[test]
fn nothing_makes_a_valid_file() {
    for extension in EXTENSIONS {
        for meshes in [&[("empty", &Mesh::default())][..], &[]] {
            assert_eq!(read(extension, written(extension, meshes)), Mesh::default());
        }
    }
}

#[test]
fn no_name_can_break_a_file() {
    let mesh = tetrahedron();
    let long = "é".repeat(5000);
    let names = ["a\nv 9 9 9\rf 1 2 3", "ends in \\", "\"},\0#\u{2028}", "", "Großhirn", &long];
    let named = names.map(|name| (name, &mesh));
    for extension in EXTENSIONS {
        assert_eq!(corners(&read(extension, written(extension, &named))), corners(&mesh).repeat(6));
    }

    let obj = String::from_utf8(written("obj", &named)).unwrap();
    let objects: Vec<_> = obj.lines().filter_map(|line| line.strip_prefix("o ")).collect();
    assert_eq!(objects[..5], ["a_v_9_9_9_f_1_2_3", "ends_in__", "\"},___", "mesh", "Großhirn"]);
    let json = crate::glb::json_of(&written("glb", &named));
    for (n, name) in names.into_iter().enumerate() {
        assert_eq!(json["nodes"][n]["name"], name);
    }
}

#[test]
fn what_a_format_cannot_hold_is_refused_before_writing() {
    let folder = tempfile::tempdir().unwrap();
    let mesh = Mesh::new(vec![[0.0; 3]; 1 << 20], vec![[0; 3]; 1 << 20]).unwrap();
    let not_finite = Mesh::new(vec![[0.0, f32::NAN, 0.0]], vec![[0; 3]]).unwrap();
    for (name, mesh, copies, words) in [
        ("a.ply", &mesh, 4096, "32-bit indices"),
        ("a.obj", &mesh, 4096, "32-bit indices"),
        ("a.stl", &mesh, 4096, "triangles at most"),
        ("a.glb", &mesh, 171, "4 GiB"),
        ("a.glb", &not_finite, 1, "not finite"),
        ("a.3mf", &not_finite, 1, "not finite"),
        ("a.vtp", &mesh, 4096, "32-bit indices"),
    ] {
        let error = io::write_meshes(folder.path().join(name), &vec![("a", mesh); copies]);
        assert!(matches!(&error, Err(Error::Format { reason, .. }) if reason.contains(words)));
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}
