//! Files that are damaged, or are no meshes.

use quickmarch::{Error, Mesh, io};

use crate::{obj, ply, support::*};

#[test]
fn what_is_no_mesh_is_called_by_its_name() {
    for extension in EXTENSIONS {
        refused(extension, "", "the file is empty");
        refused(extension, "NRRD0004\ntype: float\n", "is a volume");
        refused(extension, b"\x1f\x8b\x08\0", "is compressed");
        for bytes in [&b"<!DOCTYPE html>\n<p>Not found"[..], &[0; 4096]] {
            assert!(matches!(try_read(extension, bytes), Err(Error::Format { .. })), "{extension}");
        }
    }
    refused("raw", [7; 64], "is a volume");
    refused("txt", "Dear reader", ".ply, .stl, .obj, .glb");

    let folder = tempfile::tempdir().unwrap();
    assert!(io::read_mesh(&folder).unwrap_err().to_string().contains("is a folder"));
    assert!(matches!(io::read_mesh(folder.path().join("no.ply")), Err(Error::Io { .. })));
}

#[test]
fn a_file_that_states_its_size_is_refused_wherever_it_is_cut() {
    let binary = |extension| (extension, written(extension, &[("a", &tetrahedron())]));
    let stl = text_stl(&tetrahedron()).replace("endsolid a name\n", "endsolid");
    let mut vtp = binary("vtp").1;
    vtp.truncate(vtp.len() - "\n</AppendedData>\n</VTKFile>\n".len());
    let text = [("ply", PLY.trim_end().into()), ("stl", stl.into())];
    for (extension, bytes) in
        ["ply", "stl", "glb", "3mf"].map(binary).into_iter().chain(text).chain([("vtp", vtp)])
    {
        for len in 0..bytes.len() {
            let result = try_read(extension, &bytes[..len]);
            assert!(matches!(result, Err(Error::Format { .. })), "{extension} {len}: {result:?}");
        }
    }
}

#[test]
fn a_mutated_file_gives_a_valid_mesh_or_one_line_of_message() {
    let mut samples: Vec<_> = EXTENSIONS.map(|e| (e, written(e, &[("a", &torus(3))]))).into();
    samples.extend([
        ("ply", ply::cluttered("ascii", "int", "\n")),
        ("ply", ply::cluttered("binary_big_endian", "double", "\r\n")),
        ("stl", text_stl(&tetrahedron()).into()),
        ("obj", obj::CLUTTERED.into()),
    ]);
    let words =
        ["-1", "0", "4294967295", "99999999999999999999", "1e400", "\n", " 1", "/", "\\", ","];
    let mut rng = fastrand::Rng::with_seed(5);
    for (extension, sample) in samples {
        for _ in 0..1000 {
            let mut bytes = sample.clone();
            for _ in 0..rng.usize(1..4) {
                let at = rng.usize(..bytes.len());
                let end = bytes.len().min(at + rng.usize(..4));
                match rng.u8(..4) {
                    0 => bytes[at] = rng.u8(..),
                    1 => bytes[at] = rng.u8(b'0'..=b'9'),
                    2 => drop(bytes.drain(at..end)),
                    _ => drop(bytes.splice(at..end, rng.choice(words).unwrap().bytes())),
                }
            }
            match try_read(extension, &bytes) {
                Ok(mesh) => {
                    assert!(mesh.vertices().as_flattened().iter().all(|x| x.is_finite()));
                    Mesh::new(mesh.vertices().to_vec(), mesh.triangles().to_vec()).unwrap();
                }
                Err(Error::Format { reason, .. }) => {
                    assert!(reason.len() < 400 && !reason.contains(char::is_control), "{reason:?}");
                }
                Err(other) => panic!("{other}"),
            }
        }
    }
}
