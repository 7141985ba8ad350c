use quickmarch::{Anatomy, Space};

use super::*;

fn array(sizes: &[usize], fields: &str, index: usize) -> Result<VolumeFile> {
    let text: String = sizes.iter().map(|side| format!(" {side}")).collect();
    let rank = sizes.len();
    let header = format!(
        "NRRD0005\ntype: uint8\nencoding: raw\ndimension: {rank}\nsizes:{text}\n{fields}\n\n"
    );
    read_with(frame(index), "a.nrrd", [header.into(), ramp(sizes.iter().product())].concat())
}

#[test]
fn each_space_direction_is_a_column_of_the_matrix() {
    let fields = "space dimension: 3\nspace directions: (0,2,0) ( -3, 0, 0.5 ) (0,0,4e0)\n\
                  space origin: (7, 8, 9)\nspace units: \"microns\" \"\u{b5}m\" \"um\"";
    let file = assert_holds(array(&[2, 2, 2], fields, 0), 0..8);
    assert_matrix(&file, [[0.0, -3.0, 0.0, 7.0], [2.0, 0.0, 0.0, 8.0], [0.0, 0.5, 4.0, 9.0]]);
    assert_eq!((file.units.as_deref(), file.volume.anatomy()), (Some("um"), Anatomy::Unknown));
}

#[test]
fn the_same_point_has_the_same_ras_position_in_nrrd_and_nifti() {
    let nifti = read("a.nii", nifti::cube().with(&ramp(8)));
    let nrrd =
        |space, origin| array(&[2, 2, 2], &format!("space: {space}\nspace origin: {origin}"), 0);
    for file in [
        nifti,
        nrrd("left-posterior-superior", "(-10,-20,30)"),
        nrrd("LAS", "(-10,20,30)"),
        nrrd("RAST", "(10,20,30,5)"),
    ] {
        let volume = file.unwrap().volume.in_space(Space::Ras).unwrap();
        assert_eq!(volume.transform().apply([0.0; 3]), [10.0, 20.0, 30.0]);
    }
}

#[test]
fn the_axis_of_the_frames_may_stand_anywhere() {
    for axis in 0..4 {
        let with = |spatial: [&'static str; 3], other| {
            let mut items = spatial.to_vec();
            items.insert(axis, other);
            items.join(" ")
        };
        let mut sizes = [2; 4];
        sizes[axis] = 3;
        let timed = with(["(1,0,0,0)", "(0,1,0,0)", "(0,0,1,0)"], "(0,0,0,2)");
        for fields in [
            format!(
                "space: RAS\nspace directions: {}",
                with(["(1,0,0)", "(0,1,0)", "(0,0,1)"], "none")
            ),
            format!("space dimension: 4\nspace directions: {timed}"),
            format!("kinds: {}", with(["domain", "space", "???"], "RGB-color")),
            format!("spacings: {}", with(["1"; 3], "NaN")),
        ] {
            let expected = (0..24).filter(|n| (n >> axis) % 3 == 2);
            let file = assert_holds(array(&sizes, &fields, 2), expected);
            assert_eq!((file.volume.dims(), file.frames), ([2; 3], 3));
        }
    }
}

#[test]
fn four_unexplained_axes_get_a_message() {
    assert_eq!(assert_warns(array(&[3, 5, 5, 5], "#", 0), "zyxc").frames, 3);
    assert_eq!(assert_warns(array(&[5, 5, 5, 3], "#", 0), "czyx").frames, 3);
    assert_holds(array(&[1, 2, 2, 2], "#", 0), 0..8);
}

#[test]
fn the_ends_of_an_axis_place_its_samples_by_their_centring() {
    let fields = "axis mins: 10 10 10\naxis maxs: 18 16 2\ncenters: cell node ???\nunits: \"mm\" \"mm\" \"mm\"";
    let file = assert_holds(array(&[4, 4, 4], fields, 0), 0..64);
    assert_matrix(&file, diagonal([2.0, 2.0, -2.0], [11.0, 10.0, 9.0]));
    assert_eq!(file.units.as_deref(), Some("mm"));
    let fields = "spacings: 2 -3 nan\naxismins: 1 1 nan\ncenterings: cell node cell";
    assert_matrix(
        &array(&[2, 2, 2], fields, 0).unwrap(),
        diagonal([2.0, -3.0, 1.0], [2.0, 1.0, 0.0]),
    );
}

#[test]
fn a_plane_gets_a_third_axis_across_it() {
    let file = array(&[3, 2], "space: LPS\nspace directions: (0,2,0) (0,0,3)", 0).unwrap();
    assert_eq!(file.volume.dims(), [3, 2, 1]);
    assert_matrix(&file, [[0.0, 0.0, 1.0, 0.0], [2.0, 0.0, 0.0, 0.0], [0.0, 3.0, 0.0, 0.0]]);
}

#[test]
fn geometry_that_would_misplace_the_mesh_gets_a_message() {
    let with = |fields| array(&[2, 2, 2], fields, 0);
    assert_bad_file(with("spacings: 1 0 1"), "spacing of zero");
    assert_bad_file(with("space directions: (1,0,0) (0,1,0) (1,1,0)"), "singular");
    assert_bad_file(with("space: RAS\nspace origin: (1,5,2,3)"), "has 4 coordinates");
    assert_bad_file(with("kinds: list list domain"), "fewer than two of the axes");
    assert_warns(with("units: \"nm\" \"nm\" \"s\""), "different units");
    let mixed = with("spacings: 1 1 2\nunits: \"nm\" \"nm\" \"um\"").unwrap();
    assert!((mixed.volume.transform().spacing()[2] - 2000.0).abs() < 1e-9);
    assert_warns(with("spacings: 1 1 1\naxis mins: 0 0 0\naxis maxs: 2 2 8"), "axis 2");
}
