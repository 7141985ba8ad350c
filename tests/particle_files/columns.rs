//! Text columns.

use super::*;

/// Each with whether it has radii.
pub const SAMPLES: [(&str, bool); 16] = [
    ("0.5 -1.25 2\n3 4.5 -0.75\n10 0 1.5", false),
    ("  0.5\t\t-1.25  2\r\n\r\n3\t4.5 -.75 # low\r\n1.0D+01 0 +1.5\r\n\x1a", false),
    ("0.5, -1.25, 2,\r3, 4.5, -0.75,\r,,,\r10, 0, 1.5,\r", false),
    ("0,5 -1,25 2 0,25\n3 4,5 -0,75 0,5\n10 0 1,5 2\n", true),
    ("sep=;\nRun 3 of 12;;\n\nX [m];Y [m];Z [m]\n0,5;\u{2212}1,25;2\n3;4,5;-0,75\n10;0;1,5", false),
    ("x,y,z\n\"0,5\",\"-1,25\",2\n3,\"4,5\",\"-0,75\"\n10,0,\"1,5\"\n", false),
    (
        "\"id\",\"Points:2\",\"Points:1\",\"Points:0\"\n0,2,-1.25,0.5\n1,-0.75,4.5,3\n2,1.5,0,10\nTotal,2,3,9",
        false,
    ),
    (
        "pscale\tpos x\tpos_y\tPosZ\tnote\n.25\t.5\t-1.25\t2\n.5\t3\t4.5\t-.75\ta b\n2\t10\t0\t1.5",
        true,
    ),
    (
        ",x,y,z,r,note\n0,.5,-1.25,2,.25,\"a,\n\"\"b\"\"\"\n1,3,4.5,-.75,.5,5\" pipe\n2,10,0,1.5,2,",
        true,
    ),
    ("x y z r g b px\n.5 -1.25 2 9 9 9 1\n3 4.5 -.75 9 9 9 1\n10 0 1.5 9 9 9 1", false),
    ("# z y x radius\n2,-1.25,.5,.25\n-.75,4.5,3,.5\n1.5,0,10,2\n", true),
    ("# the x and y of each drop, and its z\n.5 -1.25 2\n3 4.5 -.75\n10 0 1.5", false),
    ("x,y,z\nm,m,m\n.5,-1.25,2\nx,y,z\n3,4.5,-.75\n10,0,1.5", false),
    ("3\n1 2 3\nC .5 -1.25 2\nH 3 4.5 -.75\nO 10 0 1.5\n3\n\nC 0 0 0\nH 1 1 1\nO 2 2 2\n", false),
    ("3\n\n6 .5 -1.25 2\n1 3 4.5 -.75\n8 10 0 1.5\n", false),
    ("3\n.5 -1.25 2\n3 4.5 -.75\n10 0 1.5\n", false),
];

#[test]
fn every_usual_encoding_gives_the_same_particles() {
    for (text, has_radii) in SAMPLES {
        let marked = format!("\u{feff}{text}");
        assert_reads(&marked, "text", has_radii);
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_reads(
                marked.encode_utf16().flat_map(order).collect::<Vec<_>>(),
                "text",
                has_radii,
            );
        }
    }
    assert_reads(b"x;y;z;gr\xf6\xdfe\n.5\xa0;-1.25;2;\xb5\n3;4.5;-.75\n10;0;1.5", "text", false);
}

#[test]
fn what_is_skipped_or_assumed_gets_a_warning() {
    let warned = SAMPLES.map(|(text, has_radii)| !assert_reads(text, "text", has_radii).is_empty());
    assert_eq!((0..16).filter(|&n| warned[n]).collect::<Vec<_>>(), [3, 4, 6, 12, 13]);
}

#[test]
fn a_bad_cell_is_refused_with_its_line_also_in_the_first_row() {
    assert_refused("1 2 3\n\n4 nan 6\n", "line 3: a coordinate is NaN");
    assert_refused("1 2 abc\n4 5 6\n", "line 1: 'abc' is not a number");
    assert_refused("abc 2 3\n4 5 6\n", "line 1: 'abc' is not a number");
    assert_refused("x,y,z\n1,a,b\n4,5,6\n", "line 2: 'a' is not a number");
    assert_refused("x,y,z\n1,2,3\n#DIV/0!,5,6\n", "line 3: '#DIV/0!' is not a number");
    assert_refused("x;y;z\n1;;3\n", "line 2: column 2 is empty");
    assert_refused("x,y,z,radius\n1,2,3,inf\n", "line 2: the radius is inf");
    assert_refused("1 2 3\n4 5\n", "line 2: the row has 2 cells");
    assert_refused("x,y,z\n\"1,2,3\n", "line 2: a quote is never closed");
    assert_refused("3\nwater\nO 0 0 0\nH 1 0 0\n", "counts 3 rows, but there are 2");
    assert_refused("id,x,y\n7,2,3\n", "no column z");
    assert_refused("x,y,z\n", "no particles");
}

#[test]
fn an_ambiguous_file_gets_a_message_and_no_guess() {
    assert_refused("1,234;2,345;3,456\n", "decimals or thousands");
    assert_refused("1,5;2.5;3\n", "other numbers have a decimal point");
    assert_refused("1,5,2,5,3,5\n", "could part columns or mark decimals");
    assert_refused("x,y,z\n1,5,2,5,3,5\n", "6 cells");
    assert_refused("1 .5 .5 .5\n2 .1 .2 .3\n3 .4 .5 .6\n", "row number");
    assert_refused("x,X,y,z\n1,2,3,4\n", "both 'x' and 'X'");
}
