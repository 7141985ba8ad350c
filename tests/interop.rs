//! The conversions to and from the types of `ndarray` and `mint`, and through `serde`.

use ndarray::{Array3, ArrayView3, Axis, ShapeBuilder, s};
use quickmarch::{Error, Extractor, Job, Labels, Level, Mesh, Method, Transform, Volume};

fn numbered() -> Array3<i16> {
    Array3::from_shape_fn((4, 5, 6), |(x, y, z)| (100 * x + 10 * y + z) as i16)
}

#[track_caller]
fn assert_same_samples(volume: &Volume<'_>, view: ArrayView3<'_, i16>) {
    assert_eq!(volume.dims(), view.shape());
    for (index, &sample) in view.indexed_iter() {
        assert_eq!(volume.value(index.into()), Some(sample.into()), "at {index:?}");
    }
}

fn borrows(volume: &Volume<'_>, sample: *const i16) -> bool {
    volume.raw_parts().bytes.as_ptr_range().contains(&sample.cast())
}

#[test]
fn a_view_without_gaps_is_borrowed_in_any_order() {
    let array = numbered();
    let fortran = Array3::from_shape_fn((4, 5, 6).f(), |index| array[index]);
    let slice = array.index_axis(Axis(0), 1);
    let views = [
        array.view(),
        fortran.view(),
        array.view().permuted_axes([1, 2, 0]),
        array.slice(s![..;-1, .., ..;-1]),
        array.slice(s![1..3, .., ..]),
        slice.broadcast((3, 5, 6)).unwrap(),
    ];
    for view in views {
        let volume = Volume::try_from(view).unwrap();
        assert_same_samples(&volume, view);
        assert!(borrows(&volume, view.as_ptr()), "strides {:?}", view.strides());
    }
    assert!(borrows(&Volume::try_from(&array).unwrap(), array.as_ptr()));
}

#[test]
fn a_view_with_gaps_is_copied_and_an_owned_array_never_is() {
    let part = s![..;2, 1..4;-1, 2..];
    let array = numbered();
    let copy = Volume::try_from(array.slice(part)).unwrap();
    assert_same_samples(&copy, array.slice(part));
    assert!(!borrows(&copy, array.slice(part).as_ptr()));

    let sliced = numbered().slice_move(part);
    let first = sliced.as_ptr();
    let owner = Volume::try_from(sliced).unwrap();
    assert_same_samples(&owner, array.slice(part));
    assert!(borrows(&owner, first));
}

#[test]
fn an_empty_array_gives_an_empty_mesh() {
    let array = Array3::<bool>::default((3, 0, 2));
    for volume in [Volume::try_from(&array), Volume::try_from(array.clone())] {
        let mesh = Extractor::new(0.5).extract(&volume.unwrap()).unwrap();
        assert_eq!(mesh.triangle_array().dim(), (0, 3));
    }
}

fn slope() -> Mesh {
    Extractor::new(150).extract(&Volume::try_from(numbered()).unwrap()).unwrap()
}

#[test]
fn a_mesh_s_arrays_are_views_of_it() {
    let mut mesh = slope();
    assert_eq!(mesh.vertex_array().dim(), (30, 3));
    assert_eq!(mesh.vertex_array().as_slice(), Some(mesh.vertices().as_flattened()));
    assert_eq!(mesh.triangle_array().as_slice(), Some(mesh.triangles().as_flattened()));
    mesh.vertex_array_mut().column_mut(1).fill(7.0);
    mesh.normal_array_mut().unwrap().row_mut(2).fill(0.5);
    assert!(mesh.vertices().iter().all(|position| position[1] == 7.0));
    assert_eq!(mesh.normal_array().unwrap().row(2).to_vec(), [0.5; 3]);
}

#[test]
fn points_and_matrices_convert_to_mint() {
    let mesh = slope();
    assert_eq!(Vec::from_iter(mesh.mint_vertices().map(<[f32; 3]>::from)), mesh.vertices());
    let normals = mesh.mint_normals().unwrap().map(<[f32; 3]>::from);
    assert_eq!(Vec::from_iter(normals), mesh.normals().unwrap());

    let transform = Transform::from_spacing([1.0, 2.0, 3.0], [4.0, 5.0, 6.0]).unwrap();
    let mut columns = mint::ColumnMatrix4::from(transform);
    assert_eq!(columns.w, [4.0, 5.0, 6.0, 1.0].into());
    assert_eq!(Transform::try_from(columns).unwrap(), transform);
    columns.z.w = -1.0;
    assert!(matches!(Transform::try_from(columns), Err(Error::Invalid(_))));
}

#[test]
fn a_job_is_stored_with_the_names_of_the_command() {
    let text =
        r#"{"levels": [0.5, 18446744073709551615], "method": "mc33", "steps": {"smooth": 4}}"#;
    let mut job: Job = serde_json::from_str(text).unwrap();
    assert_eq!(job.levels, [Level::from(0.5), Level::from(u64::MAX)]);
    assert_eq!((job.method, job.steps.smooth, job.closed), (Method::Mc33, 4, false));
    job.labels = Some(Labels::Only(vec![3, -7]));
    assert_eq!(serde_json::from_str::<Job>(&serde_json::to_string(&job).unwrap()).unwrap(), job);
    for wrong in [r#"{"method": "cube"}"#, r#"{"metod": "cubes"}"#, r#"{"steps": {"smoth": 1}}"#] {
        assert!(serde_json::from_str::<Job>(wrong).is_err(), "{wrong}");
    }
}
