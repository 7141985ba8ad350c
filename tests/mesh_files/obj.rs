//! OBJ files of other programs, and the polygons that all readers cut alike.

use crate::support::*;

pub const CLUTTERED: &str = "# a comment \\\nmtllib C:\\materials\\\nv 0 0 0 1.0\no thing\n\
    v 1 0 0 0.5 0.5 0.5 # red\nv 0 \\\n 2 0\nvt 0 0\nvn 0 0 1\ng one \\\n two\nusemtl x\ns off\n\
    f -3/1 -1/1 -2/1\nf 1//1 2//1 4//1\nv 0 0 +3\nl 1 2\nf 2/1/1 3/1/1\\\n4/1/1\nf 3 1 -1 -1";

#[test]
fn every_form_of_vertex_and_face_is_read() {
    assert_eq!(read("obj", CLUTTERED), tetrahedron());
}

#[test]
fn normals_are_kept_only_if_each_belongs_to_its_vertex() {
    let text = "v 0 0 0\nv 1 0 0\nv 0 1 0\nvn 1 0 0\nvn 0 1 0\nvn 0 0 1\nf 1//1 2//2 3//-1\n";
    assert_eq!(read("obj", text).normals().unwrap()[1], [0.0, 1.0, 0.0]);
    assert_eq!(read("obj", edit(text, "2//2", "2//1")).normals(), None);
    assert_eq!(read("obj", edit(text, "vn 1", "vn nan")).normals(), None);
}

#[test]
fn a_fault_is_named_with_its_line() {
    for (old, new, words) in [
        ("f 1 2 4", "f 1 2 5", "line 6: a face names vertex 5, but the file has 4"),
        ("f 1 2 4", "f 1 2 4294967297", "names vertex 4294967297"),
        ("f 1 2 4", "f 0 1 3", "line 6: a face names vertex 0"),
        ("f 1 2 4", "f 1 2 -5", "line 6: a face names vertex -5"),
        ("f 1 2 4", "f 1 2", "line 6: a face needs 3 corners"),
        ("f 1 2 4", "f 1 2 x", "line 6: 'x' is no vertex number"),
        ("f 1 2 4", "surf 0 1 0 1 1 2 3 4", "free-form"),
        ("v 0 0 3", "v 0 3", "line 4: a vertex needs 3 coordinates"),
        ("v 0 0 3", "v 0 0 inf", "line 4: a coordinate is inf"),
        ("v 0 0 3", "v0 0 3", "line 4: 'v0' is no OBJ statement"),
        ("v 0 0 3", "v 0 0 3 v 1 1 1", "line 4: 'v' is not a number"),
    ] {
        refused("obj", edit(OBJ, old, new), words);
    }
}

/// Checks one face in each plane and direction, and from each corner.
#[track_caller]
fn is_covered_exactly(outline: &[[i32; 2]], area: f64) {
    let len = outline.len();
    for (start, plane) in (0..len).flat_map(|start| (0..6).map(move |plane| (start, plane))) {
        let vertices = outline.iter().map(|&[u, v]| {
            let mut point = if plane < 3 { [u, v, 5] } else { [v, u, 5] };
            point.rotate_left(plane % 3);
            format!("v {} {} {}\n", point[0], point[1], point[2])
        });
        let face: String = (0..len).map(|n| format!(" {}", (start + n) % len + 1)).collect();
        let mesh = read("obj", vertices.collect::<String>() + "f" + &face);
        let found = mesh.measure().unwrap();
        assert_eq!((found.area, found.triangles), (area, len - 2), "{outline:?} from {start}");
        assert_eq!((found.degenerate_triangles, found.misoriented_edges), (0, 0), "{outline:?}");
    }
}

#[test]
fn polygons_with_dents_straight_corners_and_holes_keep_their_area() {
    is_covered_exactly(&[[0, 0], [4, 2], [0, 4], [3, 2]], 2.0);
    is_covered_exactly(&[[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]], 3.0);
    is_covered_exactly(&[[0, 0], [1, 0], [2, 0], [3, 0], [3, 1], [3, 2], [0, 2], [0, 1]], 6.0);
    let frame = [[0, 0], [3, 0], [3, 3], [0, 3], [0, 0], [1, 1], [1, 2], [2, 2], [2, 1], [1, 1]];
    is_covered_exactly(&frame, 8.0);
}

#[test]
fn random_skylines_keep_their_area() {
    let mut rng = fastrand::Rng::with_seed(4);
    for _ in 0..20 {
        let heights: Vec<_> =
            (0..rng.usize(3..9)).map(|_| [-rng.i32(1..4), rng.i32(0..3)]).collect();
        let side =
            |side: usize| (0..).zip(&heights).map(move |(x, ys)| [x, ys[side]]).collect::<Vec<_>>();
        let outline: Vec<_> = side(0).into_iter().chain(side(1).into_iter().rev()).collect();
        let twice: i32 = heights.windows(2).flatten().map(|[low, high]| high - low).sum();
        is_covered_exactly(&outline, f64::from(twice) / 2.0);
    }
}

#[test]
fn a_polygon_that_crosses_itself_keeps_its_outline() {
    let found = read("obj", "v 0 0 0\nv 1 1 0\nv 1 0 0\nv 0 1 0\nf 1 2 3 4").measure().unwrap();
    assert_eq!((found.triangles, found.boundary_edges), (2, 4));
}
