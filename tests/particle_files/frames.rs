//! The formats of simulations: LAMMPS dumps, XYZ of all kinds, and VTK's XML files.

use std::io::Cursor;

use quickmarch::io::{ParticleFile, ReadOptions};

use crate::{POSITIONS, assert_refused, read};

const DUMP: &str = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n3\nITEM: BOX BOUNDS pp pp pp\n-2 14\n-4 4\n1 5\n\
    ITEM: ATOMS zs id diameter xs ys\n0.25 1 0.5 0.15625 0.34375\n-0.4375 2 1 0.3125 1.0625\n0.125 3 4 0.75 0.5\n";
const EXTENDED: &str = "3\nnote=\"say \\\" Properties=a:R:1\" Properties = \"id:I:1:velo:R:3:pos:R:3:radius:R:1\"\n\
    1 9 9 9 0.5 -1.25 2 0.25\n2 9 9 9 3 4.5 -7.5D-1 0.5\n3 9 9 9 10 0 1.5 2\n";
const VTU: &str = "<?xml version='1.0'?><VTKFile type='UnstructuredGrid'><UnstructuredGrid><Piece NumberOfPoints='3'>\
    <PointData><DataArray type='Float32' Name='Radius' format='ascii'>0.25 0.5 2</DataArray></PointData><Points>\
    <DataArray type='Float64' NumberOfComponents='3' format='ascii'>0.5 -1.25 2 3 4.5 -0.75 10 0 1.5</DataArray>\
    </Points></Piece></UnstructuredGrid></VTKFile>";

/// Each has radii.
pub const SAMPLES: [(&str, &str); 3] = [(DUMP, "lammps"), (EXTENDED, "extxyz"), (VTU, "vtu")];

fn frame(text: &str, frame: usize) -> Result<ParticleFile, String> {
    let file = ReadOptions::new().frame(frame).read_particles_from(Cursor::new(text), "frames");
    file.map_err(|error| error.to_string())
}

fn dump(bounds: &str, atoms: &str) -> String {
    let count = atoms.lines().count() - 1;
    format!("ITEM: NUMBER OF ATOMS\n{count}\nITEM: BOX BOUNDS {bounds}\nITEM: ATOMS {atoms}\n")
}

#[test]
fn a_frame_is_picked_and_one_that_is_cut_short_spares_the_others() {
    let plain = "3\n7\nO 0.5 -1.25 2\nH 3 4.5 -0.75\nH 10 0 1.5\n";
    for (first, second) in [
        (dump("pp pp pp\n0 1\n0 1\n0 1", "x y z\n7 8 9"), DUMP),
        ("1\nProperties=pos:R:3\n7 8 9\n".into(), EXTENDED),
        ("1\n\nC 7 8 9\n".into(), plain),
    ] {
        let text = format!("{first}{second}{first}");
        let unasked = read("frames", &text).unwrap();
        assert_eq!((unasked.positions, unasked.frames), (vec![[7.0, 8.0, 9.0]], 3));
        assert!(
            unasked.warnings[0].contains("3 frames, and the first is read; ReadOptions::frame")
        );
        let picked = frame(&text, 1).unwrap();
        assert_eq!((&picked.positions[..], picked.warnings), (&POSITIONS[..], vec![]));
        assert!(frame(&text, 3).unwrap_err().contains("no frame 3: the file has 3"));

        let cut = format!("{first}{}", second.trim_end().rsplit_once('\n').unwrap().0);
        assert_eq!(frame(&cut, 0).unwrap().positions, [[7.0, 8.0, 9.0]]);
        assert!(frame(&cut, 1).unwrap_err().contains("3 rows"));
    }
    assert!(frame("1 2 3", 1).unwrap_err().contains("only frame 0"));
    let poured = dump("ff ff ff\n0 1\n0 1\n0 1", "x y z") + DUMP;
    assert!(frame(&poured, 0).unwrap_err().contains("frame 0 has no particles"));
}

#[test]
fn a_dumps_coordinates_are_placed_in_its_box() {
    // The edges are (4, 0, 0), (-1, 2, 0) and (2, -0.5, 8), from the corner (10, 20, 30).
    let tilted = "xy xz yz pp pp pp\n9 16 -1\n19.5 22 2\n30 38 -0.5";
    let general = "abc origin pp pp pp\n4 0 0 10\n-1 2 0 20\n2 -0.5 8 30";
    let upright = "pp pp pp\n10 14\n20 22\n30 38";
    for (bounds, atoms, position) in [
        (tilted, "xs ys zs\n0.5 0.25 0.75", [13.25, 20.125, 36.0]),
        (general, "zsu ysu xsu\n0.75 0.25 1.5", [17.25, 20.125, 36.0]),
        (tilted, "xu yu zu x y z\n91 92 93 1 2 3", [1.0, 2.0, 3.0]),
        (tilted, "element x xu yu zu\nFe 1 91 92 93", [91.0, 92.0, 93.0]),
        (upright, "xs y zu\n0.5 2 3", [12.0, 2.0, 3.0]),
        (upright, "xs ys\n0.5 0.5", [12.0, 21.0, 0.0]),
    ] {
        assert_eq!(frame(&dump(bounds, atoms), 0).unwrap().positions, [position], "{atoms}");
    }
    assert_refused(dump(tilted, "xs y z\n1 2 3"), "all coordinates must be scaled, or none");
    assert_refused(dump(upright, "id vx vy vz\n1 2 3 4"), "no column x, xs, xu or xsu");
    assert_refused(dump("pp pp pp\n0 1", "xs ys zs\n1 2 3"), "is not a number");
}

#[test]
fn what_breaks_a_formats_rules_or_limits_is_refused() {
    for (sample, from, to, cause) in [
        (DUMP, "\n3\n", "\n99999999999\n", "cut short, at 3 of its 99999999999 rows"),
        (DUMP, " 0.75 0.5", " 0.75", "line 12: the row has 4 cells, but 5 columns"),
        (DUMP, "ITEM: ATOMS", "ITEM: ENTRIES", "no ITEM: ATOMS"),
        (DUMP, " id", &" id".repeat(70_000), "more than 65536 columns"),
        (EXTENDED, "pos:R:3", "pos:R:2", "no pos:R:3"),
        (EXTENDED, "velo:R:3", "velo:R:999999999999", "more than 65536 columns"),
        (EXTENDED, "id:I", "id:Q", "the type 'Q'"),
        (EXTENDED, "4.5", "nan", "line 4"),
        (VTU, "'3'>", "'99999999999'>", "declares 99999999999 points"),
        (VTU, "0.5 2<", "0.5<", "3 points, but 2 radii"),
        (VTU, "'UnstructuredGrid'", "'ImageData'", "not particles"),
        (VTU, "'UnstructuredGrid'", "'PUnstructuredGrid'", "only lists other files"),
    ] {
        assert!(sample.contains(from));
        assert_refused(sample.replace(from, to), cause);
    }
    assert_refused(b"\xf8\xff\xff\xff\xff\xff\xff\xffDUMPATOM\x01\0\0\0", "binary dump");
}

#[test]
fn a_file_named_xyz_is_floats_only_if_it_is_no_text() {
    let floats = |positions: &[[f32; 3]]| {
        Vec::from_iter(positions.as_flattened().iter().flat_map(|x| x.to_le_bytes()))
    };
    // The first has no control character, and the others begin as wide text and gzip do.
    let gzip = f32::from_le_bytes([0x1f, 0x8b, 0x41, 0x3f]);
    for positions in [&[[0.1, 0.2, 0.3]], &[[0.5; 3]], &[[gzip; 3]], &POSITIONS[..]] {
        let file = read("a.xyz", floats(positions)).unwrap();
        assert_eq!((file.format, &file.positions[..]), ("xyz", positions));
    }
    assert!(read("a.xyz", &floats(&POSITIONS)[..35]).unwrap_err().contains("no multiple of 12"));
    let doubles = [0.1f64, 0.7, 1.3, 2.9, 0.3, 5.1].map(f64::to_le_bytes).concat();
    assert!(read("a.xyz", doubles).unwrap_err().contains("neither text nor"));
    for text in ["1 2 3\n4 x 6\n", "Å, not here\n", "nothing here\n"] {
        let padded = format!("{text:\n<24}");
        assert!(read("a.xyz", &padded).is_err_and(|why| !why.contains("neither")), "{text}");
    }
}
