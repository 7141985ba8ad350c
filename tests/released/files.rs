//! The cases that read or write a file.

use std::{fs, io::Read, path::Path};

use quickmarch::{
    Extractor, Field, Method, Normals,
    io::{Object, ReadOptions, read_formula, read_mesh, write_mesh, write_meshes, write_objects},
};

use crate::{
    Runner,
    fields::grid,
    inputs::{SMALL, float_hills, hills, indices, noise, sheared},
    table::{Table, describe, digest},
};

/// A volume that is meshed a few slices at a time.
pub fn streams(run: &mut Runner) {
    let folder = tempfile::tempdir().unwrap();
    let dims = [20, 12, 14];
    let samples = folder.path().join("hills_20x12x14_uint8.raw");
    let mask = folder.path().join("mask_20x12x14_uint8.raw");
    fs::write(&samples, Vec::from_iter(indices(dims).map(|at| hills(at) as u8))).unwrap();
    fs::write(&mask, Vec::from_iter(indices(dims).map(|at| u8::from(noise(at) > 0.05)))).unwrap();
    let open = |path: &Path| ReadOptions::new().open(path).unwrap().memory(3000);

    let extractor = || Extractor::new(50);
    let cases = [
        ("open", extractor(), open(&samples)),
        ("closed", extractor().closed(true), open(&samples)),
        ("mc33", extractor().method(Method::Mc33), open(&samples)),
        ("normals-face", extractor().normals(Normals::Face), open(&samples)),
        ("normals-none", extractor().normals(Normals::None), open(&samples)),
        ("masked", extractor(), open(&samples).mask(open(&mask))),
    ];
    let output = folder.path().join("mesh.ply");
    for (name, extractor, mut volume) in cases {
        let spools = volume.extract(&[run.on_backend(extractor)], &output).unwrap();
        write_objects(&output, &[Object::spooled("mesh", &spools[0])], None).unwrap();
        run.table.add(name, describe(&read_mesh(&output).unwrap()));
    }
}

/// A stored file of our own format still opens, and means the same.
pub fn samples(run: &mut Runner) {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/samples/formula-1.txt");
    let field = Field::from_formula(read_formula(path).unwrap(), grid(16)).with_time(0.7);
    run.mesh("formula-file-1", Extractor::default(), &field);
}

/// The bytes of a file. Those of a 3MF are its unpacked members, since a deflater may change.
fn contents(path: &Path) -> Vec<u8> {
    if path.extension().is_none_or(|extension| extension != "3mf") {
        return fs::read(path).unwrap();
    }
    let mut archive = zip::ZipArchive::new(fs::File::open(path).unwrap()).unwrap();
    let mut bytes = Vec::new();
    for n in 0..archive.len() {
        let mut member = archive.by_index(n).unwrap();
        bytes.extend(member.name_raw());
        member.read_to_end(&mut bytes).unwrap();
    }
    bytes
}

/// A line of this table has the file's size and digest.
#[test]
fn written_files_keep_their_bytes() {
    let source = float_hills(SMALL).with_transform(sheared());
    let first = Extractor::new(50).extract(&source).unwrap();
    let second = Extractor::new(70).normals(Normals::None).extract(&source).unwrap();
    let folder = tempfile::tempdir().unwrap();
    for format in ["ply", "stl", "obj", "glb", "3mf", "vtp"] {
        write_mesh(folder.path().join(format!("one.{format}")), &first).unwrap();
        let both = [("first", &first), ("the second", &second)];
        write_meshes(folder.path().join(format!("two.{format}")), &both).unwrap();
    }
    let mut paths = Vec::from_iter(folder.path().read_dir().unwrap().map(|e| e.unwrap().path()));
    paths.sort();
    let mut table = Table::default();
    for path in paths {
        let bytes = contents(&path);
        let name = path.file_name().unwrap().to_str().unwrap();
        table.add(name, format!("{:>6} {}", bytes.len(), digest(bytes)));
    }
    table.record_if_asked("files-library");
    table.assert_is("files-library", "cpu");
}
