//! The formats that programs write: VTK, BGEO, PLY and NumPy.

use super::*;

type Positions = [[f32; 3]; 3];

/// Numbers as `text`, or as big-endian `float` or `double`.
fn numbers(values: &[f32], kind: &str) -> Vec<u8> {
    let one = |&value: &f32| match kind {
        "text" => format!("{value} ").into_bytes(),
        "float" => value.to_be_bytes().to_vec(),
        _ => f64::from(value).to_be_bytes().to_vec(),
    };
    values.iter().flat_map(one).collect()
}

fn rows(positions: Positions) -> [[f32; 4]; 3] {
    [0, 1, 2].map(|n| [positions[n][0], positions[n][1], positions[n][2], RADII[n]])
}

fn vtk(positions: Positions, kind: &str, is_new: bool) -> Vec<u8> {
    let (style, name) = if kind == "text" { ("ASCII", "float") } else { ("BINARY", kind) };
    let array = |head: &str, values: &[f32]| {
        [head.replace('?', name).as_bytes(), b"\n", &numbers(values, kind), b"\n"].concat()
    };
    // Only the sizes of indices matter. Their bytes include line feeds, to mislead.
    let indices = |head: &str, words: usize, count: usize| match kind {
        "text" => format!("{head}\n{}\n", "1 ".repeat(count)).into_bytes(),
        _ => [head.as_bytes(), b"\n", &b"\0\0\0\n".repeat(words * count), b"\n"].concat(),
    };
    let points = array("POINTS 3 ?", positions.as_flattened());
    let metadata =
        b"METADATA\nINFORMATION 1\nNAME L2_NORM_RANGE LOCATION vtkDataArray\nDATA 2 0 1\n\n";
    if is_new {
        [
            format!("# vtk DataFile Version 5.1\n\n{style}\nDATASET POLYDATA\n").into_bytes(),
            array("FIELD FieldData 1\nTIME 1 1 ?", &[7.0]),
            points,
            metadata.to_vec(),
            indices("VERTICES 4 3\nOFFSETS vtktypeint64", 2, 4),
            indices("CONNECTIVITY vtktypeint64", 2, 3),
            array("POINT_DATA 3\nFIELD FieldData 2\nvelocity 3 3 ?", &[1.0; 9]),
            metadata.to_vec(),
            array("Radius 1 3 ?", &RADII),
        ]
        .concat()
    } else {
        [
            format!("# vtk DataFile Version 4.1\nPOINTS\n{style}\nDATASET UNSTRUCTURED_GRID\n")
                .into_bytes(),
            points,
            indices("CELLS 3 6", 1, 6),
            indices("CELL_TYPES 3", 1, 3),
            array("CELL_DATA 3\nSCALARS radius ?\nLOOKUP_TABLE default", &[9.0; 3]),
            array("POINT_DATA 3\nVECTORS v ?", &[1.0; 9]),
            array("SCALARS pscale ? 1\nLOOKUP_TABLE default", &RADII),
        ]
        .concat()
    }
}

fn bgeo(positions: Positions) -> Vec<u8> {
    let mut bytes = b"BgeoV".to_vec();
    bytes.extend([5u32, 3, 0, 0, 0, 2, 0, 0, 0].into_iter().flat_map(u32::to_be_bytes));
    bytes.extend(b"\0\x04name\0\x01\0\0\0\x04\0\0\0\x01\0\x03oil");
    bytes.extend(b"\0\x06pscale\0\x01\0\0\0\0\0\0\0\0");
    for [x, y, z, radius] in rows(positions) {
        bytes.extend(numbers(&[x, y, z, 1.0, 0.0, radius], "float"));
    }
    bytes.extend(b"\0\xff");
    bytes
}

fn ply(positions: Positions, kind: &str) -> Vec<u8> {
    let (style, name) =
        if kind == "text" { ("ascii", "float") } else { ("binary_big_endian", kind) };
    let columns =
        ["radius", "x", "age", "y", "z"].map(|c| format!("property {name} {c}\n")).concat();
    let mut bytes =
        format!("ply\nformat {style} 1.0\nelement vertex 3\n{columns}end_header\n").into_bytes();
    for [x, y, z, radius] in rows(positions) {
        bytes.extend(numbers(&[radius, x, 8.0, y, z], kind));
        bytes.extend((kind == "text").then_some(b'\n'));
    }
    bytes
}

fn npy(descr: &str, fortran: &str, shape: &str, data: Vec<u8>) -> Vec<u8> {
    let header =
        format!("{{'descr': '{descr}', 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    [b"\x93NUMPY\x01\0", &[header.len() as u8, 0][..], header.as_bytes(), &data].concat()
}

pub fn samples(positions: Positions) -> Vec<(Vec<u8>, &'static str, bool)> {
    let little = positions.as_flattened().iter().flat_map(|x| x.to_le_bytes()).collect();
    let by_column = [0, 1, 2, 3].map(|column| rows(positions).map(|row| row[column]));
    let mut samples = vec![
        (bgeo(positions), "bgeo", true),
        (npy("<f4", "False", "(3, 3)", little), "npy", false),
        (npy(">f8", "True", "(3, 4)", numbers(by_column.as_flattened(), "double")), "npy", true),
    ];
    for kind in ["text", "float", "double"] {
        samples.extend([false, true].map(|is_new| (vtk(positions, kind, is_new), "vtk", true)));
        samples.push((ply(positions, kind), "ply", true));
    }
    samples
}

#[test]
fn a_nan_is_refused_with_its_row() {
    let mut positions = POSITIONS;
    positions[1][2] = f32::NAN;
    for (bytes, ..) in samples(positions) {
        assert_refused(bytes, "2 of 3: a coordinate is NaN");
    }
}

#[test]
fn a_count_that_the_data_does_not_back_is_refused_before_it_is_allocated() {
    assert_refused(npy("<f4", "False", "(99999999999999, 3)", vec![0; 36]), "cut short");
    for style in ["ASCII", "BINARY"] {
        let head =
            format!("# vtk DataFile Version 3.0\n\n{style}\nPOINTS 99999999999999 float\n1 2 3");
        assert_refused(head, "cut short");
    }
    let mut bytes = bgeo(POSITIONS);
    bytes[9..13].fill(0xff);
    assert_refused(bytes, "cut short");
}

#[test]
fn an_array_of_another_shape_is_refused() {
    assert_refused(npy("<f4", "False", "(3, 5)", vec![0; 60]), "array.T");
    assert_refused(npy("<f4", "False", "(0, 3)", vec![]), "no particles");
}

#[test]
fn damage_after_the_points_costs_only_the_radii_with_a_warning() {
    let bytes = vtk(POSITIONS, "float", false);
    assert_eq!(assert_reads(&bytes[..bytes.len() - 70], "vtk", false).len(), 1);
}

#[test]
fn positions_that_f32_cannot_hold_get_a_warning() {
    let warnings = |text: &str| read("far.xyz", text).unwrap().warnings.len();
    assert_eq!(warnings("5000000.01 0 0\n5000000.11 0 0"), 1);
    assert_eq!(warnings("5.0000000001 0 0\n5.1100000001 0 0"), 0);
}
