//! Samples and meshes that stay on the device, in our memory or the caller's.

use quickmarch::{
    Backend, Buffers, Emit, Error, Extractor, Layout, Mesh, SampleType, Workspace,
    cuda::{DeviceBuffers, DeviceVolume, Gpu},
};

use crate::{
    assert_same, gpu,
    nvidia::{Library, counted, cu},
    on_cpu,
    support::{assert_same_bytes, ball, random::with_case, spike, volume},
};

#[test]
#[ignore = "needs CUDA"]
fn uploaded_volumes_and_masks_give_the_mesh_of_the_hosts() {
    let gpu = gpu();
    for seed in 100..148 {
        with_case(seed, [19, 6, 7], |case| {
            let expected = on_cpu(&case.extractor, &case.volume);
            let mut extractor = case.extractor;
            if let Some(mask) = &case.mask {
                extractor = extractor.device_mask(gpu.upload(mask).unwrap());
            }
            let mesh = extractor.extract_on_device(&gpu.upload(&case.volume).unwrap()).unwrap();
            assert_same_bytes(&mesh.download().unwrap(), &expected, &format!("seed {seed}"));
        });
    }
}

#[test]
#[ignore = "needs CUDA"]
fn a_mask_on_the_device_is_cropped_to_each_labels_box() {
    let labels = volume([30, 17, 12], |[x, y, z]| match (x, y, z) {
        (1..=6, 1..=5, 1..=4) => 3u8,
        (16..=27, 9..=15, 6..=10) => 7,
        _ => 0,
    });
    let mask = volume([30, 17, 12], |[x, y, z]| u16::from((x + 2 * y + 3 * z) % 23 != 0));
    let expected = Extractor::default().mask(mask.clone()).extract_labels(&labels, None).unwrap();
    let extractor = Extractor::default().device_mask(gpu().upload(&mask).unwrap());
    let meshes = extractor.extract_labels(&labels, None).unwrap();
    assert_eq!([meshes.len(), expected.len()], [2, 2]);
    for ((label, mesh), (_, expected)) in meshes.iter().zip(&expected) {
        assert_same_bytes(mesh, expected, &format!("label {label}"));
    }
}

#[test]
#[ignore = "needs CUDA"]
fn a_callers_samples_are_read_in_any_layout() {
    let gpu = gpu();
    let mut library = Library::enter();
    for seed in 200..272 {
        with_case(seed, [19, 6, 7], |case| {
            // Not even the first byte need be aligned.
            let skipped = [0, 0, 8, 3][seed as usize / 12 % 4];
            let address = library.upload(&[&[0; 8][..skipped], case.bytes].concat());
            // SAFETY: the memory outlives the extraction.
            let theirs =
                unsafe { DeviceVolume::from_raw(&gpu, address + skipped as u64, case.layout) };
            let same = quickmarch::Volume::from_bytes(case.bytes, case.layout).unwrap();
            let extractor = case.extractor.level(if same.sample_type() == SampleType::Bool {
                0.5
            } else {
                50.0
            });
            let mesh = extractor.extract(&theirs.unwrap()).unwrap();
            assert_same_bytes(&mesh, &on_cpu(&extractor, &same), &format!("seed {seed}"));
        });
    }
}

#[test]
#[ignore = "needs CUDA"]
fn a_callers_stream_and_buffers_get_the_mesh_and_no_write_past_their_end() {
    let mut library = Library::enter();
    let mut stream = std::ptr::null_mut();
    cu!(cuStreamCreate(&mut stream, 1));
    // SAFETY: the stream is destroyed last.
    let gpu = unsafe { Gpu::on_stream(0, stream as usize) }.unwrap();
    assert_eq!(gpu.stream(), stream as usize);
    let samples = ball(14, 5.5);
    for emit in [Emit::Indexed, Emit::Atomic] {
        let extractor = Extractor::new(0).emit(emit).gpu(&gpu);
        let expected = on_cpu(&extractor, &samples);
        let vertices = expected.vertices().len();
        let triangles = expected.triangles().len();
        for room in [[vertices - 1, triangles], [vertices, triangles - 1], [vertices, triangles]] {
            let at =
                [room[0], room[0], room[1]].map(|items| (library.zeroed(12 * items + 120), items));
            // SAFETY: the arrays are apart, and outlive the work.
            let buffers = unsafe {
                DeviceBuffers::new(at[0].0, Some(at[1].0), room[0]).triangles(at[2].0, room[1])
            };
            let outcome = extractor.extract_into_device(&samples, buffers);
            cu!(cuStreamSynchronize(stream));
            for (address, items) in at {
                assert_eq!(library.read::<u32>(address + 12 * items as u64, 10), [[0; 3]; 10]);
            }
            let size = match (outcome, room == [vertices, triangles]) {
                (Err(Error::TooSmall { needed, .. }), false) => needed,
                (Ok(size), true) => {
                    let mesh = Mesh::new(
                        library.read(at[0].0, vertices),
                        library.read(at[2].0, triangles),
                    );
                    let mesh = mesh.unwrap().with_normals(library.read(at[1].0, vertices));
                    assert_same(&mesh.unwrap(), &expected, "exact room");
                    size
                }
                other => panic!("{other:?}"),
            };
            assert_eq!((size.vertices, size.triangles), (vertices, triangles));
        }
    }
    drop(gpu);
    cu!(cuStreamDestroy_v2(stream));
}

#[test]
#[ignore = "needs CUDA"]
fn work_waits_for_another_stream_which_may_then_be_destroyed() {
    let mut library = Library::enter();
    let address = library.zeroed(27);
    let mut stream = std::ptr::null_mut();
    cu!(cuStreamCreate(&mut stream, 1));
    cu!(cuMemsetD8Async(address + 13, 1, 1, stream));
    let gpu = gpu();
    // SAFETY: the stream is alive, and the memory outlives the extraction.
    let samples = unsafe {
        gpu.wait_for(stream as usize).unwrap();
        DeviceVolume::from_raw(&gpu, address, Layout::new(SampleType::U8, [3; 3])).unwrap()
    };
    cu!(cuStreamDestroy_v2(stream));
    assert_eq!(Extractor::new(0.5).extract(&samples).unwrap().triangles().len(), 8);
}

#[test]
#[ignore = "needs CUDA"]
fn the_hosts_interleaved_buffers_get_the_cpus_bytes() {
    let samples = ball(14, 5.5);
    let mut workspace = Workspace::new();
    let [cpu, cuda] = [Backend::Cpu, Backend::Cuda].map(|backend| {
        let mut bytes = vec![0xa5; 37 * 2000];
        let mut triangles = vec![[7; 3]; 2000];
        let buffers = Buffers::interleaved(&mut bytes, 37, 21, Some(3)).unwrap();
        let extractor = Extractor::new(0).backend(backend);
        let size =
            extractor.extract_into(&samples, &mut workspace, buffers.triangles(&mut triangles));
        (size.unwrap(), bytes, triangles)
    });
    assert!(cpu == cuda && cpu.0.triangles > 1000);
}

#[test]
#[ignore = "needs CUDA"]
fn addresses_that_would_fault_a_kernel_are_refused() {
    let gpu = gpu();
    let mut library = Library::enter();
    let address = library.zeroed(1 << 21);
    let on_host = [0u8; 27];
    let why = |error: Option<Error>| error.expect("it was accepted").to_string();
    let volume = |address, dims| {
        // SAFETY: it is never used.
        unsafe { DeviceVolume::from_raw(&gpu, address, Layout::new(SampleType::U8, dims)) }.err()
    };
    for wrong in [0, on_host.as_ptr() as u64] {
        assert!(why(volume(wrong, [3; 3])).contains("not in the memory of a CUDA device"));
    }
    assert!(volume(address, [128; 3]).is_none() && volume(address + 1, [128; 3]).is_some());

    let extractor = Extractor::new(0.5).normals(quickmarch::Normals::None).emit(Emit::Atomic);
    let into = |address, vertices| {
        // SAFETY: it is refused before it is used.
        let buffers = unsafe { DeviceBuffers::new(address, None, vertices) };
        why(extractor.extract_into_device(&spike([3; 3], [1; 3]), buffers).err())
    };
    assert!(into(address + 2, 24).contains("not aligned"));
    assert!(into(address, 1 << 21).contains("has room for"));
}

#[test]
#[ignore = "needs CUDA"]
fn auto_keeps_small_jobs_on_the_cpu_and_follows_samples_to_the_device() {
    let samples = ball(14, 5.5);
    let extractor = Extractor::new(0);
    let choice = extractor.choose(&samples).unwrap();
    assert!(choice.backend() == Backend::Cpu && choice.reason().unwrap().contains("before a GPU"));
    let uploaded = gpu().upload(&samples).unwrap();
    assert_eq!(extractor.choose(&uploaded).unwrap().backend(), Backend::Cuda);
    let error = extractor.backend(Backend::Cpu).extract(&uploaded).unwrap_err();
    assert!(error.to_string().contains("cpu cannot read samples that are on a GPU"));
}

#[test]
#[ignore = "needs the simulated driver"]
fn simulated_another_level_waits_once_allocates_nothing_and_copies_only_the_totals() {
    let gpu = gpu();
    let uploaded = gpu.upload(&ball(40, 17.0)).unwrap();
    let frame = |level| Extractor::new(level).extract_on_device(&uploaded).unwrap().size();
    frame(0);
    gpu.synchronize().unwrap();
    let (size, counters) = counted(|| frame(5));
    assert!(size.triangles > 5000);
    let wanted = [
        ("host_waits", 1),
        ("allocations", 0),
        ("memory_queries", 0),
        ("bytes_to_device", 0),
        ("bytes_to_host", 32),
    ];
    wanted.iter().for_each(|(name, count)| assert_eq!(counters[name], *count, "{name}"));
}
