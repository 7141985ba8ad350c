//! However samples are stored, cropped or thinned, the surface stays where it is.

use quickmarch::{Endian, Extractor, Layout, Normals, SampleType, Transform, Volume};

use crate::{assert_sound, extract, indices, soup, spike, volume};

#[test]
fn a_spike_is_the_same_in_any_order_byte_order_or_stride() {
    let dims = [4, 5, 6];
    let expected = extract(&Extractor::new(0.5), &spike(dims, [1, 2, 3]));
    assert_eq!(expected.bounds(), Some([[0.5, 1.5, 2.5], [1.5, 2.5, 3.5]]));
    for (strides, offset, endian) in [
        ([120, 24, 4], 0, Endian::Little),
        ([4, 16, 80], 0, Endian::Big),
        ([12, 48, 240], 4, Endian::Little),
        ([-4, 200, -20], 113, Endian::Big),
    ] {
        let mut bytes = [0; 2000];
        let at = (offset + strides[0] + 2 * strides[1] + 3 * strides[2]) as usize;
        let one = if endian == Endian::Big { 1f32.to_be_bytes() } else { 1f32.to_le_bytes() };
        bytes[at..at + 4].copy_from_slice(&one);
        let layout = Layout::new(SampleType::F32, dims).strides(strides).offset(offset as usize);
        let view = Volume::from_bytes(&bytes, layout.endian(endian)).unwrap();
        assert_eq!(soup(&extract(&Extractor::new(0.5), &view)), soup(&expected));
    }
}

#[test]
fn memory_order_changes_only_the_order_of_the_mesh() {
    let mut random = fastrand::Rng::with_seed(7);
    let samples: Vec<f32> = std::iter::repeat_with(|| random.f32()).take(9 * 9 * 9).collect();
    let oblique = [[0.9, 0.1, 0.3, 5.0], [-0.2, 1.1, 0.1, 6.0], [0.3, 0.2, -1.7, 7.0]];
    let oblique = Transform::from_rows(oblique).unwrap();
    for strides in [[1, 81, 9], [9, 1, 81], [81, 1, 9], [9, 81, 1], [81, 9, 1]] {
        let view = Volume::strided(&samples, [9; 3], strides, 0).unwrap();
        let copy = volume([9; 3], |at| view.value(at).unwrap() as f32);
        let [view, copy] =
            [view, copy].map(|v| extract(&Extractor::new(0.5), &v.with_transform(oblique)));
        assert_eq!(soup(&view), soup(&copy));
    }
}

#[test]
fn a_stride_of_zero_repeats_the_samples() {
    let view = Volume::strided(&[0u8, 1, 0], [4, 3, 5], [0, 1, 0], 0).unwrap();
    let closed = Extractor::new(0.5).closed(true);
    assert_eq!(
        soup(&extract(&closed, &view)),
        soup(&extract(&closed, &volume([4, 3, 5], |at| at[1] == 1)))
    );
}

#[test]
fn crops_that_share_a_plane_make_up_the_whole_mesh_bit_for_bit() {
    let place = Transform::from_spacing([0.3, 0.7, 1.1], [0.1, -5.2, 3.3]).unwrap();
    let whole = crate::ball(9, 3.3).with_transform(place);
    let plain = Extractor::new(0).normals(Normals::None);
    let part = |z| soup(&extract(&plain, &whole.clone().crop([0..9, 0..9, z]).unwrap()));
    let mut both = [part(0..5), part(4..9)].concat();
    both.sort_unstable();
    assert_eq!(both, soup(&extract(&plain, &whole)));
}

#[test]
fn a_step_keeps_samples_at_their_places() {
    let thin =
        spike([10, 9, 12], [3, 4, 6]).crop([1..10, 0..9, 0..12]).unwrap().step([2, 4, 3]).unwrap();
    assert_eq!(thin.dims(), [5, 3, 4]);
    let mesh = extract(&Extractor::new(0.5), &thin);
    assert_sound(&mesh);
    assert_eq!(mesh.bounds(), Some([[2.0, 2.0, 4.5], [4.0, 6.0, 7.5]]));
}

#[test]
fn a_view_cannot_reach_outside_its_samples() {
    let samples: Vec<u16> = (0..24).collect();
    let view = |strides, offset| Volume::strided(&samples, [2, 3, 4], strides, offset);
    let backwards = view([-1, -2, -6], 23).unwrap();
    assert!(
        indices([2, 3, 4]).map(|at| backwards.value(at).unwrap()).eq((0..24).rev().map(f64::from))
    );
    assert!(view([-1, -2, -6], 22).is_err() && view([1, 2, 6], 1).is_err());
    assert!(view([1, 2, isize::MAX], 0).is_err() && view([isize::MIN; 3], usize::MAX).is_err());
    assert!(Volume::strided(&samples, [usize::MAX; 3], [0; 3], 0).is_err());
    assert!(Volume::new(&samples, [2, 3, 3]).is_err());
    assert!(backwards.clone().crop([0..3, 0..3, 0..4]).is_err());
    assert!(backwards.clone().crop([1..1, 0..3, 0..4]).is_err());
    assert!(backwards.step([1, 0, 1]).is_err());
}

#[test]
fn a_matrix_that_cannot_place_samples_is_refused() {
    for spacing in [0.0, f64::NAN, f64::INFINITY, 1e-40, 1e40] {
        assert!(Transform::from_spacing([spacing; 3], [0.0; 3]).is_err(), "{spacing}");
    }
    assert!(
        Transform::from_rows([[1.0, 2.0, 0.0, 0.0], [2.0, 4.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]])
            .is_err()
    );
}
