//! Meshes to `Write`, and meshes and particles from `Read + Seek`.

use std::io::{Cursor, ErrorKind, Write};

use quickmarch::{
    Error, FileProblem, Mesh,
    io::{self, Object, ReadOptions},
};

fn strip(triangles: u32) -> Mesh {
    let vertices = (0..triangles + 2).map(|n| [n as f32 / 3.0, (n % 2) as f32, 0.1]).collect();
    Mesh::new(vertices, (0..triangles).map(|n| [n, n + 1, n + 2]).collect()).unwrap()
}

#[test]
fn a_writer_gets_the_bytes_of_the_file_and_a_reader_gives_its_mesh() {
    let folder = tempfile::tempdir().unwrap();
    let small = ["ply", "stl", "obj", "glb", "3mf", "vtp"].map(|extension| (extension, 50));
    for (extension, triangles) in small.into_iter().chain([("stl", 200_000)]) {
        let mesh = strip(triangles);
        let path = folder.path().join("a").with_extension(extension);
        io::write_mesh(&path, &mesh).unwrap();
        let mut bytes = Vec::new();
        let writer: &mut dyn Write = &mut bytes;
        io::write_mesh_to(writer, format!("no/such/folder.{extension}"), &mesh).unwrap();
        assert!(bytes == std::fs::read(&path).unwrap(), "{extension}");
        let expected = io::read_mesh(&path).unwrap();
        assert!(io::read_mesh_from(Cursor::new(bytes), "upload").unwrap() == expected);
        assert!(ReadOptions::new().map_files(false).read_mesh(&path).unwrap() == expected);
    }
}

#[test]
fn what_a_writer_cannot_take_is_an_error() {
    let mesh = strip(50);
    let full = io::write_mesh_to(&mut [0; 100][..], "a.ply", &mesh);
    assert!(matches!(full, Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::WriteZero));
    let mut bytes = Vec::new();
    assert!(matches!(io::write_mesh_to(&mut bytes, "a.txt", &mesh), Err(Error::Invalid(_))));
    let mut red = Object::new("a", &mesh);
    red.color = Some([255, 0, 0]);
    let refused = io::write_objects_to(&mut bytes, "a.obj", &[red], None);
    assert!(matches!(refused, Err(Error::Format { problem: FileProblem::NeedsOtherFiles, .. })));
    assert!(bytes.is_empty());
}

#[test]
fn particles_come_from_a_reader_and_errors_have_its_name() {
    let file = io::read_particles_from(Cursor::new("x,y,z\n1,2,3\n"), "upload").unwrap();
    assert_eq!(file.positions, [[1.0, 2.0, 3.0]]);
    let empty = io::read_particles_from(Cursor::new(""), "upload").unwrap_err();
    assert_eq!(empty.to_string(), "upload: the file is empty");
}
