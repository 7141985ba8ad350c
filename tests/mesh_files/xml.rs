//! 3MF and VTP, as other programs write them.

use std::io::{Cursor, Write};

use quickmarch::io;
use zip::{ZipWriter, write::SimpleFileOptions};

use crate::support::*;

const SHAPE: &str = r#"<object id="1"><mesh><vertices>
<vertex x="0" y="0" z="0"/><vertex x="1.0" y="0" z="0"/><vertex z="0" y="0.2e1" x="0"/><vertex x='0' y='0' z='3'/>
</vertices><triangles><triangle v1="0" v2="2" v3="1"/><triangle v1="0" v2="1" v3="3"/>
<triangle v1="1" v2="2" v3="3"/><triangle v1="2" v2="0" v3="3"/></triangles></mesh></object>"#;

const VTP: &str = r#"<VTKFile type="PolyData"><PolyData><Piece NumberOfPoints="4" NumberOfPolys="4">
<Points><DataArray type="Float64" NumberOfComponents="3" format="ascii">0 0 0 1 0 0 0 2 0 0 0 3</DataArray></Points>
<Polys><DataArray type="Int32" Name="connectivity" format="ascii">0 2 1 0 1 3 1 2 3 2 0 3</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">3 6 9 12</DataArray></Polys>
</Piece></PolyData></VTKFile>"#;

/// The model is `a.model`, and `b.model` has the tetrahedron too.
fn package(objects: &str, items: &str) -> Vec<u8> {
    let kind = "http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel";
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in [
        (
            "_rels/.rels",
            format!(
                r#"<Relationships><Relationship Target="/a.model" Type="{kind}"/></Relationships>"#
            ),
        ),
        (
            "a.model",
            format!("<model><resources>{objects}</resources><build>{items}</build></model>"),
        ),
        ("b.model", format!("<model><resources>{SHAPE}</resources></model>")),
    ] {
        zip.start_file(name, SimpleFileOptions::default()).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

#[test]
fn a_3mf_model_is_what_its_build_places() {
    assert_eq!(read("3mf", package(SHAPE, r#"<item objectid="1"/>"#)), tetrahedron());
    let group = r#"<object id="2"><components><component objectid="1" p:path="/b.model"
        transform="-2 0 0 0 1 0 0 0 1 0 0 0"/></components></object>"#;
    let item = r#"<item objectid="2" transform="0 1 0 -1 0 0 0 0 1 10 0 0"/>"#;
    let mesh = read("3mf", package(group, item));
    assert_eq!(mesh.bounds(), Some([[8.0, -2.0, 0.0], [10.0, 0.0, 3.0]]));
    assert!((mesh.measure().unwrap().volume - 2.0).abs() < 1e-9);
}

#[test]
fn a_faulty_3mf_model_is_refused() {
    let item = r#"<item objectid="1"/>"#;
    let ring = r#"<object id="1"><components><component objectid="1"/></components></object>"#;
    refused("3mf", package(ring, item), "in a loop");
    refused("3mf", package("", item), "no object 1");
    refused("3mf", package(&edit(SHAPE, r#"v3="3""#, r#"v3="4""#), item), "names vertex 4");
    refused("3mf", package(&edit(SHAPE, "1.0", "1,0"), item), "1,0");
    refused("3mf", package(SHAPE, r#"<item objectid="1" transform="1 0"/>"#), "12 numbers");
}

#[test]
fn units_that_3mf_lacks_are_scaled_to_one_that_it_has() {
    let folder = tempfile::tempdir().unwrap();
    let mesh = tetrahedron();
    let path = folder.path().join("a.3mf");
    let objects = [io::Object::new("a", &mesh)];
    for (units, top) in [("in", 3.0), ("nm", 3e-3)] {
        io::write_objects(&path, &objects, Some(units)).unwrap();
        assert_eq!(io::read_mesh(&path).unwrap().bounds().unwrap()[1][2], top);
    }
    let error = io::write_objects(&path, &objects, Some("parsec")).unwrap_err();
    assert!(error.to_string().contains("parsec"));
}

#[test]
fn colours_and_values_must_be_one_for_each_vertex() {
    let folder = tempfile::tempdir().unwrap();
    let mesh = tetrahedron();
    let mut object = io::Object::new("a", &mesh);
    object.values = Some(&[1.0; 3]);
    let error = io::write_objects(folder.path().join("a.vtp"), &[object], None).unwrap_err();
    assert!(error.to_string().contains("3 values for 4 vertices"), "{error}");
}

#[test]
fn a_faulty_vtp_file_is_refused() {
    assert_eq!(read("vtp", VTP), tetrahedron());
    for (old, new, words) in [
        ("PolyData\"", "ImageData\"", "ImageData"),
        ("Points=\"4", "Points=\"5", "declares 5 points"),
        ("2 0 3<", "2 0 4<", "names point 4"),
        ("9 12", "9", "end before"),
        ("6 9", "9 6", "do not rise"),
        ("2 0 0 0 3", "2,5 0 0 0 3", "not a number"),
        ("<VTKFile", "<VTKFile compressor=\"vtkZFPDataCompressor\"", "save it with zlib"),
    ] {
        refused("vtp", edit(VTP, old, new), words);
    }
    (0..VTP.len()).for_each(|len| assert!(try_read("vtp", &VTP[..len]).is_err(), "{len}"));
}
