//! PLY files of other programs.

use crate::support::*;

/// One number as the named type, in the named format.
fn encode(format: &str, kind: &str, value: f64) -> Vec<u8> {
    let mut bytes = match kind {
        _ if format == "ascii" => return format!("{value} ").into(),
        "char" | "int8" | "uchar" | "uint8" => (value as i8).to_le_bytes().to_vec(),
        "short" | "int16" | "ushort" | "uint16" => (value as i16).to_le_bytes().to_vec(),
        "int" | "int32" | "uint" | "uint32" => (value as i32).to_le_bytes().to_vec(),
        "int64" | "uint64" => (value as i64).to_le_bytes().to_vec(),
        "float" | "float32" => (value as f32).to_le_bytes().to_vec(),
        _ => value.to_le_bytes().to_vec(),
    };
    if format == "binary_big_endian" {
        bytes.reverse();
    }
    bytes
}

/// The tetrahedron, faces first, among other properties and elements. Its data begins with 10,
/// which as a byte is a line feed.
pub fn cluttered(format: &str, kind: &str, line_end: &str) -> Vec<u8> {
    let header = format!(
        "ply\nformat {format} 1.0\ncomment end_header\nobj_info made up\n\
         element face 4\nproperty uchar flags\nproperty list {kind} {kind} vertex_index\n\
         property list {kind} {kind} texcoord\nelement nothing 0\nelement edge 1\nproperty {kind} a\n\
         element vertex 4\nproperty {kind} z\nproperty {kind} radius\nproperty {kind} x\n\
         property {kind} y\nend_header\n"
    );
    let mut bytes = header.replace('\n', line_end).into_bytes();
    let mut row = |start: Vec<u8>, values: &[f64]| {
        bytes.extend(start);
        bytes.extend(values.iter().flat_map(|&value| encode(format, kind, value)));
        bytes.extend(if format == "ascii" { line_end } else { "" }.bytes());
    };
    for [a, b, c] in FACES.map(|face| face.map(f64::from)) {
        row(encode(format, "uchar", 10.0), &[3.0, a, b, c, 2.0, 7.0, 7.0]);
    }
    row(vec![], &[7.0]);
    for [x, y, z] in CORNERS.map(|corner| corner.map(f64::from)) {
        row(vec![], &[z, 7.0, x, y]);
    }
    bytes
}

#[test]
fn every_format_type_and_line_end_gives_the_same_mesh() {
    let kinds = "char uchar short ushort int uint float double \
        int8 uint8 int16 uint16 int32 uint32 int64 uint64 float32 float64";
    for format in ["ascii", "binary_little_endian", "binary_big_endian"] {
        for kind in kinds.split(' ') {
            for line_end in ["\n", "\r\n", "\r"] {
                let mesh = read("ply", cluttered(format, kind, line_end));
                assert_eq!(mesh, tetrahedron(), "{format} {kind} {line_end:?}");
            }
        }
    }
}

#[test]
fn signed_and_unsigned_types_are_told_apart() {
    for (kind, len, expected) in [
        ("char", 1, -1.0),
        ("uchar", 1, 255.0),
        ("short", 2, -1.0),
        ("ushort", 2, 65535.0),
        ("int", 4, -1.0),
        ("uint", 4, u32::MAX as f32),
    ] {
        let columns = ["x", "y", "z"].map(|name| format!("property {kind} {name}\n")).concat();
        let header =
            format!("ply\nformat binary_big_endian 1.0\nelement vertex 1\n{columns}end_header\n");
        let mesh = read("ply", [header.into_bytes(), vec![0xff; 3 * len]].concat());
        assert_eq!(mesh.vertices(), [[expected; 3]]);
    }
}

#[test]
fn strips_alternate_their_winding_and_restart_at_minus_one() {
    let head = edit(PLY.split_once("3 0 2 1").unwrap().0, "face 4", "tristrips 1");
    for strips in ["6 0 2 1 3 0 2", "9 0 2 1 3 -1 1 3 0 2", "10 0 2 1 3 3 1 1 3 0 2"] {
        let found = read("ply", head.clone() + strips).measure().unwrap();
        assert_eq!((found.triangles, found.watertight, found.volume), (4, true, 1.0), "{strips}");
    }
}

#[test]
fn a_fault_is_named_with_its_place() {
    for (old, new, words) in [
        ("3 2 0 3", "3 2 0 4", "line 17: face 4 of 4: it names vertex 4"),
        ("3 2 0 3", "3 2 0 -1", "it names vertex -1"),
        ("3 2 0 3", "3 2 0 1.5", "'1.5' is not a whole number"),
        ("3 2 0 3", "2 2 0", "a face needs 3 corners"),
        ("3 2 0 3", "-3 2 0 3", "the length -3"),
        ("3 2 0 3", "4000000000 2 0 3", "cut short"),
        ("0 0 3", "0 nan 3", "line 13: vertex 4 of 4: a coordinate is NaN"),
        ("0 0 3", "0 1e39 3", "too large for 32 bits"),
        ("0 0 3", "0 3", "vertex 4 of 4: '0' is left over"),
        ("vertex 4", "vertex 5", "line 14: vertex 5 of 5"),
        ("vertex 4", "vertex 4000000000000", "the header counts 4000000000000"),
        ("vertex 4", "vertex -4", "line 3: '-4' is not a count"),
        ("face 4", "face 3", "line 17: more follows"),
        ("float z", "float w", "no property 'z'"),
        ("float z", "real z", "line 6: 'real' is no PLY type"),
        ("vertex_indices", "corners", "no list 'vertex_indices'"),
        ("format ascii 1.0\n", "", "names no format"),
    ] {
        refused("ply", edit(PLY, old, new), words);
    }
    let binary = written("ply", &[("a", &tetrahedron())]);
    refused("ply", [&binary[..], &binary[binary.len() - 13..]].concat(), "13 bytes follow");
}
