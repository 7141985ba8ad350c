//! The caller's buffers get the mesh and nothing else, and atomic emit gives the same triangles.

use quickmarch::{
    Backend, Buffers, Emit, Error, Extractor, Field, Grid, InstructionSet, Normals, Particles,
    Source, Workspace,
};

use crate::{assert_near, extract, soup, volume};

const BACKENDS: [Backend; 2] = [Backend::Cpu, Backend::Reference];
const UNTOUCHED: u8 = 0xa5;

/// A source of each kind with a surface at 0.5, each large enough for several threads.
fn sources() -> [Box<dyn Source>; 4] {
    let grid = Grid::new([-1.0; 3], [1.0; 3], 48).unwrap();
    let mut random = fastrand::Rng::with_seed(9);
    let spray: Vec<_> = (0..150).map(|_| [(); 3].map(|()| 40.0 * random.f32())).collect();
    [
        Box::new(volume([70, 66, 60], |[i, j, k]| {
            if k % 20 < 2 { random.f32() } else { (i + j) as f32 / 130.0 }
        })),
        Box::new(Field::from_formula("sin(9x) + sin(8y) + sin(7z)".parse().unwrap(), grid)),
        Box::new(Field::from_fn(|[x, y, z]| (9.0 * x * y).sin() + z, grid)),
        Box::new(Particles::new(spray).radius(1.0)),
    ]
}

#[test]
fn interleaved_buffers_get_the_mesh_and_keep_their_other_bytes() {
    let mut workspace = Workspace::new();
    for source in sources() {
        for (normals, stride, position, normal) in [
            (Normals::Gradient, 37, 21, Some(3)),
            (Normals::Face, 24, 0, Some(12)),
            (Normals::None, 16, 1, None),
            (Normals::None, 12, 0, None),
        ] {
            let mesh = extract(&Extractor::new(0.5).normals(normals), &*source);
            let mut expected = vec![UNTOUCHED; stride * (mesh.vertices().len() + 2)];
            for (offset, vectors) in [Some((position, mesh.vertices())), normal.zip(mesh.normals())]
                .into_iter()
                .flatten()
            {
                for (vertex, vector) in expected.chunks_mut(stride).zip(vectors) {
                    vertex[offset..offset + 12].copy_from_slice(bytemuck::bytes_of(vector));
                }
            }
            for backend in BACKENDS {
                let extractor = Extractor::new(0.5).normals(normals).backend(backend).threads(3);
                let surface = extractor.count(&*source, &mut workspace).unwrap();
                let size = surface.size();
                let mut bytes = vec![UNTOUCHED; expected.len()];
                let mut triangles = vec![[7; 3]; size.triangles + 9];
                let buffers = Buffers::interleaved(&mut bytes, stride, position, normal).unwrap();
                assert_eq!(surface.write(buffers.triangles(&mut triangles)).unwrap(), size);
                assert!(
                    bytes == expected && triangles == [mesh.triangles(), &[[7; 3]; 9]].concat()
                );
            }
        }
    }
}

#[test]
fn one_item_too_few_gives_the_size_needed_and_no_write_past_the_end() {
    let mut workspace = Workspace::new();
    for source in sources() {
        for (backend, emit) in [
            (Backend::Cpu, Emit::Indexed),
            (Backend::Cpu, Emit::Atomic),
            (Backend::Reference, Emit::Atomic),
        ] {
            let extractor = Extractor::new(0.5).backend(backend).emit(emit);
            let mesh = extractor.extract(&*source).unwrap();
            let lens = [mesh.vertices().len(), mesh.vertices().len(), mesh.triangles().len()];
            for short in [Some(0), Some(1), Some(2), None] {
                let [a, b, c] = [0, 1, 2].map(|n| lens[n] - usize::from(short == Some(n)));
                let mut positions = vec![[9e9; 3]; a + 20];
                let mut normals = vec![[9e9; 3]; b + 20];
                let mut triangles = vec![[u32::MAX; 3]; c + 20];
                let buffers = Buffers::separate(&mut positions[..a], Some(&mut normals[..b]))
                    .triangles(&mut triangles[..c]);
                let size = match (extractor.extract_into(&*source, &mut workspace, buffers), short)
                {
                    (Ok(size), None) | (Err(Error::TooSmall { needed: size, .. }), Some(_)) => size,
                    other => panic!("{other:?}"),
                };
                assert_eq!([size.vertices, size.vertices, size.triangles], lens);
                let [a, b, c] =
                    if short.is_some() && emit == Emit::Indexed { [0; 3] } else { [a, b, c] };
                assert!(
                    positions[a..].iter().chain(&normals[b..]).all(|vector| *vector == [9e9; 3])
                );
                assert!(triangles[c..].iter().all(|triangle| *triangle == [u32::MAX; 3]));
                assert!(!positions[..a].contains(&[9e9; 3]) || short.is_some());
            }
        }
    }
}

#[test]
fn buffers_that_cannot_work_are_refused() {
    for (stride, position, normal) in
        [(11, 0, None), (0, 0, None), (24, 13, Some(0)), (24, 0, Some(11)), (24, usize::MAX, None)]
    {
        assert!(Buffers::interleaved(&mut [0; 99], stride, position, normal).is_err());
    }
    let spike = crate::spike([3; 3], [1; 3]);
    let mut workspace = Workspace::new();
    let mut positions = [[0.0; 3]; 24];
    let mut triangles = [[0; 3]; 8];
    let mut into = |extractor: Extractor, indexed: bool| {
        let buffers = Buffers::separate(&mut positions, None);
        extractor.extract_into(
            &spike,
            &mut workspace,
            if indexed { buffers.triangles(&mut triangles) } else { buffers },
        )
    };
    let plain = Extractor::new(0.5).normals(Normals::None);
    assert!(matches!(into(Extractor::new(0.5), true), Err(Error::Invalid(_))));
    assert!(matches!(into(plain.clone(), false), Err(Error::TooSmall { .. })));
    assert_eq!(into(plain.clone().emit(Emit::Atomic), false).unwrap().vertices, 24);
    assert!(plain.emit(Emit::Atomic).count(&spike, &mut workspace).is_err());
}

#[test]
fn atomic_emit_gives_the_indexed_triangles_without_holes() {
    let mut random = fastrand::Rng::with_seed(10);
    let mask = volume([70, 66, 60], |_| random.u8(..) > 10);
    for (n, source) in sources().iter().enumerate() {
        let mut extractors = vec![
            Extractor::new(0.5),
            Extractor::new(0.5).closed(true),
            Extractor::new(0.5).normals(Normals::None),
        ];
        extractors.extend((n == 0).then(|| Extractor::new(0.5).closed(true).mask(mask.clone())));
        for extractor in extractors {
            let expected = soup(&extractor.extract(&**source).unwrap());
            let atomic = extractor.emit(Emit::Atomic).threads(3);
            let sets = InstructionSet::available()
                .into_iter()
                .map(|set| atomic.clone().instruction_set(set));
            for extractor in sets.chain([atomic.clone().backend(Backend::Reference)]) {
                let mesh = extractor.extract(&**source).unwrap();
                assert!(
                    mesh.triangles()
                        .as_flattened()
                        .iter()
                        .copied()
                        .eq(0..mesh.vertices().len() as u32)
                );
                assert!(soup(&mesh) == expected, "{extractor:?}");
            }
        }
    }
}

#[test]
fn atomic_face_normals_are_each_triangles_own() {
    let extractor = Extractor::new(0.5).emit(Emit::Atomic).normals(Normals::Face);
    let mesh = extractor.extract(&crate::spike([3; 3], [1; 3])).unwrap();
    for (corners, normals) in mesh.vertices().chunks(3).zip(mesh.normals().unwrap().chunks(3)) {
        let away = [0, 1, 2]
            .map(|n| (corners.iter().map(|at| at[n] - 1.0).sum::<f32>()).signum() / 3f32.sqrt());
        normals.iter().for_each(|&normal| assert_near(normal, away, 1e-6));
    }
    for source in sources() {
        let [cpu, reference] = BACKENDS
            .map(|backend| soup(&extractor.clone().backend(backend).extract(&*source).unwrap()));
        assert!(cpu == reference);
    }
}

#[test]
fn a_mesh_changes_in_place_and_comes_apart_into_vectors() {
    let volume = quickmarch::Volume::new(&[1u8], [1; 3]).unwrap();
    let mut mesh = quickmarch::Extractor::new(1).closed(true).extract(&volume).unwrap();
    mesh.vertices_mut()[5] = [7.0; 3];
    mesh.normals_mut().unwrap()[0] = [8.0; 3];
    let (vertices, triangles, normals) = mesh.clone().into_vecs();
    let normals = normals.unwrap();
    assert_eq!((vertices[5], normals[0], triangles.len()), ([7.0; 3], [8.0; 3], 8));
    assert_eq!(mesh.into_vecs(), (vertices.clone(), triangles.clone(), Some(normals)));

    let addresses = (vertices.as_ptr(), triangles.as_ptr());
    let mut own = quickmarch::Mesh::new(vertices, triangles).unwrap();
    assert!(own.normals_mut().is_none());
    let (vertices, triangles, _) = own.into_vecs();
    assert_eq!((vertices.as_ptr(), triangles.as_ptr()), addresses, "nothing is copied");
}
