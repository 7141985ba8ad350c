//! Shared walls: every part is a solid with its voxels' volume, and neighbours have the same triangles.

use std::collections::{BTreeMap, HashMap};

use quickmarch::{Backend, Job, Labels, Method, Refusal, Steps, Transform, Volume, Walls};

use crate::support::volume;

fn job(steps: Steps) -> Job {
    let mut job = Job::default();
    job.labels = Some(Labels::All);
    job.shared_walls = true;
    job.steps = steps;
    job
}

fn steps(set: impl FnOnce(&mut Steps)) -> Steps {
    let mut steps = Steps::default();
    set(&mut steps);
    steps
}

fn walls(volume: &Volume<'_>, steps: Steps) -> Walls {
    job(steps).plan(volume, None).unwrap().walls().unwrap()
}

/// Gives the volume of each part that is left.
fn assert_sound(walls: &Walls) -> BTreeMap<i128, f64> {
    let whole = walls.mesh().check().unwrap();
    assert_eq!((whole.self_intersections, whole.coincident_vertices), (0, 0));
    let mut volumes = BTreeMap::new();
    // The parts that have each triangle, by its corners in a fixed order.
    let mut owners = HashMap::<_, Vec<i128>>::new();
    let key = |mesh: &quickmarch::Mesh, corners: &[u32; 3]| {
        let mut key = corners.map(|corner| mesh.vertices()[corner as usize].map(f32::to_bits));
        key.sort_unstable();
        key
    };
    for (label, part) in walls.parts(false).unwrap().iter().filter(|(_, part)| !part.is_empty()) {
        let check = part.check().unwrap();
        assert!(check.solid, "label {label}: {check:?}");
        volumes.insert(*label, part.measure().unwrap().volume);
        part.triangles()
            .iter()
            .for_each(|it| owners.entry(key(part, it)).or_default().push(*label));
    }
    assert_eq!(owners.len(), walls.mesh().triangles().len());
    for (number, corners) in walls.mesh().triangles().iter().enumerate() {
        let mut sides = Vec::from_iter(walls.sides(number).into_iter().filter(|&side| side != 0));
        sides.sort_unstable();
        assert_eq!(owners[&key(walls.mesh(), corners)], sides);
    }
    volumes
}

fn assert_keeps_volumes(volume: &Volume<'_>, walls: &Walls) {
    let [x, y, z] = volume.transform().spacing();
    let volumes = assert_sound(walls);
    let counts = volume.count_labels().unwrap();
    for (label, &count) in counts.iter().filter(|(label, _)| **label != 0) {
        let share = volumes[label] / (count as f64 * x * y * z);
        assert!((0.95..1.05).contains(&share), "label {label} has {share} of its volume");
    }
}

/// Cells round random points, with a share of the voxels changed at random. The grid is turned,
/// mirrored and uneven for odd seeds.
fn grains(seed: u64, side: usize, noise: f32) -> Volume<'static> {
    let mut random = fastrand::Rng::with_seed(seed);
    let points = Vec::from_iter((0..9).map(|n| ([0; 3].map(|_| random.usize(..side)), n % 5)));
    let grains = volume([side; 3], |at| {
        let distance =
            |point: [usize; 3]| (0..3).map(|n| at[n].abs_diff(point[n]).pow(2)).sum::<usize>();
        let nearest = points.iter().min_by_key(|point| distance(point.0)).unwrap().1;
        if random.f32() < noise { random.u8(..5) } else { nearest }
    });
    let rows = [[0.6, 1.6, 0.0, 90.0], [0.8, -1.2, 0.0, -7.0], [0.0, 0.0, 0.7, 300.0]];
    if seed % 2 == 1 { grains.with_transform(Transform::from_rows(rows).unwrap()) } else { grains }
}

/// A ball of radius 14, cut by two slanting planes into four labels.
fn quarters() -> Volume<'static> {
    volume([32; 3], |at| {
        let [x, y, z] = at.map(|n| n as f32 - 15.3);
        let label = 1 + u8::from(x + 0.4 * y + 0.2 * z > 0.0) + 2 * u8::from(z - 0.3 * x > 3.0);
        label * u8::from(x * x + y * y + z * z < 196.0)
    })
}

/// Each way to label the corners of a cell, in each order of the labels that come more than once.
/// The order of the others decides nothing.
fn patterns() -> Vec<[u8; 8]> {
    let mut all = Vec::new();
    for code in 0..5u32.pow(8) {
        let digits: [u8; 8] = std::array::from_fn(|n| (code / 5u32.pow(n as u32) % 5) as u8);
        let counts = [1, 2, 3, 4].map(|label| digits.iter().filter(|&&own| own == label).count());
        if !counts.contains(&1) && counts.is_sorted_by_key(|&count| count == 0) {
            all.push(std::array::from_fn(|n| if digits[n] == 0 { 5 + n as u8 } else { digits[n] }));
        }
    }
    all
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "too slow under emulation")]
fn every_pattern_of_labels_in_a_cell_gives_solids() {
    let patterns = patterns();
    assert_eq!(patterns.len(), 17_342);
    let side = 26;
    let block = volume([3 * side; 3], |at| {
        let [i, j, k] = at.map(|n| n / 3);
        let pattern =
            patterns.get(i + side * (j + side * k)).filter(|_| at.iter().all(|n| n % 3 < 2));
        pattern.map_or(0, |labels| labels[at[0] % 3 + 2 * (at[1] % 3) + 4 * (at[2] % 3)])
    });
    for (label, part) in walls(&block, Steps::default()).parts(false).unwrap() {
        assert!(part.check().unwrap().solid, "label {label}");
    }
}

#[test]
fn random_labels_give_solids_whose_volumes_add_up_to_their_union() {
    let mut random = fastrand::Rng::with_seed(1);
    let noise = volume([11, 10, 9], |_| random.u8(1..=4));
    let made = walls(&noise, Steps::default());
    assert_keeps_volumes(&noise, &made);
    let sum: f64 = assert_sound(&made).values().sum();
    assert!((sum / 990.0 - 1.0).abs() < 1e-4, "{sum}");
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "too slow under emulation")]
fn every_step_keeps_the_parts_solid_and_their_volumes() {
    let all: [fn(&mut Steps); 5] = [
        |steps| steps.smooth = 45,
        |steps| steps.simplify = Some(0.02),
        |steps| (steps.smooth, steps.max_error) = (20, Some(0.4)),
        |steps| (steps.smooth, steps.remesh) = (20, Some(2.5)),
        |steps| (steps.simplify, steps.remesh) = (Some(0.3), Some(1.5)),
    ];
    for (seed, (side, noise)) in
        (0..).zip([(5, 1.0), (6, 1.0), (9, 0.1), (10, 0.03), (13, 0.0), (14, 0.0)])
    {
        let source = grains(seed, side, noise);
        all.into_iter().for_each(|set| assert_keeps_volumes(&source, &walls(&source, steps(set))));
    }
}

#[test]
fn a_label_of_one_voxel_keeps_its_volume_through_every_step() {
    let specks = volume([7; 3], |at| match at {
        [3, 3, 3] => 2u8,
        [0, 0, 3] => 3,
        _ => 1,
    });
    let all = steps(|it| (it.smooth, it.simplify, it.remesh) = (20, Some(0.01), Some(4.0)));
    assert_keeps_volumes(&specks, &walls(&specks, all));
}

#[test]
fn smoothing_gives_the_areas_of_the_true_shape() {
    let made = walls(&quarters(), steps(|it| it.smooth = 20));
    let contacts: f64 = made.contacts().iter().map(|contact| contact.area).sum();
    let outside = made.mesh().measure().unwrap().area - contacts;
    let disc = |distance: f64| std::f64::consts::PI * (196.0 - distance * distance);
    assert!((outside / (4.0 * disc(0.0)) - 1.0).abs() < 0.02, "{outside}");
    assert!((contacts / (disc(0.0) + disc(3.0 / 1.09f64.sqrt())) - 1.0).abs() < 0.03, "{contacts}");
}

#[test]
fn simplifying_reaches_its_ratio_its_budget_and_its_distance() {
    let source = quarters();
    let parts = |set: fn(&mut Steps)| {
        let mut steps = steps(set);
        steps.smooth = 20;
        walls(&source, steps).parts(false).unwrap().into_iter().map(|(_, part)| part)
    };
    let total = |set| parts(set).map(|part| part.triangles().len()).sum::<usize>() as f64;
    let share = total(|it| it.simplify = Some(0.1)) / total(|_| ());
    assert!((0.09..=0.1001).contains(&share), "{share}");
    assert!(
        parts(|it| it.triangles = Some(300))
            .all(|part| (100..=300).contains(&part.triangles().len()))
    );
    for (full, less) in parts(|_| ()).zip(parts(|it| it.max_error = Some(0.2))) {
        assert!(3 * less.triangles().len() < full.triangles().len());
        let precise = |mesh: &quickmarch::Mesh, triangles| {
            let vertices = mesh.vertices().iter().map(|at| at.map(f64::from));
            quickmarch::PreciseMesh::new(vertices.collect(), triangles).unwrap()
        };
        let points = (0..full.vertices().len() as u32).map(|vertex| [vertex; 3]).collect();
        let distance =
            precise(&full, points).distance(&precise(&less, less.triangles().into())).unwrap();
        assert!((0.1..=0.2001).contains(&distance.to_other.max), "{distance:?}");
    }
}

#[test]
fn a_cavity_is_filled_unless_another_label_is_left_in_it() {
    // Label 1 has three cavities: an empty one, one with a speck, and one in which label 3 floats.
    let source = volume([19, 9, 9], |[x, y, z]| match (x, y.abs_diff(4).max(z.abs_diff(4))) {
        (1, 0) => 0u8,
        (3, 0) => 2,
        (7..=9, 0..=1) => 3,
        (6..=10, 0..=2) | (14 | 15, _) => 0,
        (16.., 1..) => 0,
        _ => 1,
    });
    let volumes = |set: fn(&mut Steps)| {
        Vec::from_iter(
            assert_sound(&walls(&source, steps(set)))
                .into_iter()
                .map(|it| (it.0, it.1.round() as u32)),
        )
    };
    let block = 14 * 81 - 125;
    assert_eq!(volumes(|_| ()), [(1, block - 2 + 3), (2, 1), (3, 27)]);
    assert_eq!(volumes(|it| it.min_size = Some(2.0)), [(1, block + 3), (3, 27)]);
    assert_eq!(volumes(|it| it.fill_cavities = true), [(1, block - 1 + 3), (2, 1), (3, 27)]);
    assert_eq!(volumes(|it| it.largest = true), [(1, block - 1), (2, 1), (3, 27)]);
    assert_eq!(
        volumes(|it| (it.min_size, it.fill_cavities) = (Some(30.0), true)),
        [(1, block + 125)]
    );
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "too slow under emulation")]
fn the_later_steps_follow_the_choice_of_components() {
    for seed in 0..4 {
        let all =
            steps(|it| (it.min_size, it.simplify, it.remesh) = (Some(3.0), Some(0.4), Some(2.0)));
        assert!(!assert_sound(&walls(&grains(seed, 8, 0.4), all)).is_empty());
    }
}

#[test]
#[cfg_attr(not(target_arch = "x86_64"), ignore = "too slow under emulation")]
fn the_walls_are_the_same_on_any_number_of_threads() {
    let source = grains(3, 42, 0.001);
    let mut job =
        job(steps(|it| (it.smooth, it.min_size, it.simplify) = (20, Some(2.0), Some(0.3))));
    let on = |job: &Job, threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| job.plan(&source, None).unwrap().run().unwrap())
    };
    let parts = on(&job, 5);
    job.threads = 1;
    assert_eq!(on(&job, 2), parts);
}

#[test]
fn layers_share_walls_unless_their_labels_overlap() {
    let row = |labels: [u8; 4]| volume([4, 1, 1], |[x, ..]| labels[x]);
    let first = row([1, 1, 0, 0]);
    let others = [row([0, 0, 2, 0]), row([0, 7, 7, 7])];
    let mut job = job(Steps::default());
    let error = job.plan(&first, None).unwrap().more_layers(&others).walls().unwrap_err();
    assert!(error.to_string().starts_with("labels 1 and 7 overlap"), "{error}");
    job.labels = Some(Labels::Only(vec![1, 2]));
    let made = job.plan(&first, None).unwrap().more_layers(&others).walls().unwrap();
    assert_eq!(made, walls(&row([1, 1, 2, 0]), Steps::default()));
}

#[test]
fn what_shared_walls_cannot_go_with_is_refused() {
    let refusal = |change: fn(&mut Job)| {
        let mut job = job(Steps::default());
        change(&mut job);
        job.check().unwrap_err()
    };
    assert_eq!(refusal(|job| job.backend = Backend::Cuda), Refusal::WallsOnGpu(Backend::Cuda));
    assert!(matches!(refusal(|job| job.method = Method::Mc33), Refusal::Walls(_)));
    assert!(matches!(refusal(|job| job.labels = None), Refusal::Walls(_)));
    assert_eq!(job(Steps::default()).choose_streamed().unwrap_err(), Refusal::StreamedWalls);
}
