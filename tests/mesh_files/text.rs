//! Text files as people and other systems save them.

use crate::support::*;

fn samples() -> [(&'static str, String); 3] {
    [("obj", OBJ.into()), ("ply", PLY.into()), ("stl", text_stl(&tetrahedron()))]
}

#[test]
fn encodings_line_ends_blanks_and_decimal_commas_change_nothing() {
    for (extension, text) in samples() {
        let marked = format!("\u{feff}{text}");
        let mut variants: Vec<Vec<u8>> = [
            marked.clone(),
            text.replace('\n', "\r\n"),
            text.replace('\n', "\r"),
            text.replace('\n', " \n\n\t"),
            text.replace(' ', "\t "),
            text.replace(' ', "\u{a0}"),
            text.replace('.', ","),
            text.trim_end().into(),
            text.clone() + "\x1a",
            text.to_uppercase(),
        ]
        .map(String::into_bytes)
        .into();
        for text in [&text, &marked] {
            variants.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            variants.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            variants.push(text.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect());
            variants.push(text.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect());
        }
        for (n, variant) in variants.iter().enumerate() {
            assert_eq!(corners(&read("dat", variant)), corners(&tetrahedron()), "{extension} {n}");
        }
    }
    assert_eq!(
        read("obj", [b"# W\xfcrfel\no W\xfcrfel\n", OBJ.as_bytes()].concat()),
        tetrahedron()
    );
}

#[test]
fn a_comma_that_may_separate_thousands_is_not_guessed_at() {
    refused("obj", "v 0 0 0\nv 1,250 0 0", "line 2: '1,250' has a comma, but it could mark");
    refused("obj", "v 0.5 0 0\nv 1,25 0 0", "other numbers have a decimal point");
    refused("obj", "v 1,250.5 0 0", "'1,250.5' is not a number");
    refused("obj", "v 1, 2, 3", "'1,' is not a number");
    assert_eq!(read("obj", "v 1,250 0,500 0").vertices(), [[1.25, 0.5, 0.0]]);
}

#[test]
fn coordinates_are_refused_only_if_rounding_would_spoil_the_mesh() {
    let obj = |origin: f64, size: f64| {
        let lines = CORNERS.map(|corner| {
            let [x, y, z] = corner.map(|part| origin + size * f64::from(part));
            format!("v {x:?} {y:?} {z:?}\n")
        });
        lines.concat() + "f 1 2 3\nf 2 3 4"
    };
    assert_eq!(read("obj", obj(5_400_000.123, 100.0)).triangles().len(), 2);
    assert_eq!(read("obj", obj(0.0, 1.234_567_890_123e-9)).triangles().len(), 2);
    refused("obj", obj(5_400_000.123, 0.1), "32-bit positions cannot hold this mesh");
    refused("obj", obj(0.0, 1e-60), "32-bit positions cannot hold this mesh");
}
