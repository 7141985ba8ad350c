//! Watching and cancelling a call.

use std::{
    collections::HashSet,
    sync::{
        Mutex,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use quickmarch::{
    Activity, Backend, Error, Extractor, Field, Grid, Job, Mesh, Method, Progress, Result,
    Workspace,
};

const SIDE: usize = 80;

fn ball([x, y, z]: [f32; 3]) -> f32 {
    x * x + y * y + z * z - 0.5
}

/// A ball that calls `spy` for each sample.
fn spied<'a>(spy: impl Fn() + Send + Sync + 'a) -> Field<'a> {
    let function = move |point| {
        spy();
        ball(point)
    };
    Field::from_fn(function, Grid::new([-1.0; 3], [1.0; 3], SIDE).unwrap())
}

fn ball_mesh() -> Mesh {
    Extractor::new(0).extract(&spied(|| ())).unwrap()
}

#[test]
fn watched_work_gives_the_same_mesh_and_reports_how_far_it_is() {
    let progress = Progress::new();
    let seen = Mutex::new(Vec::new());
    let field = spied(|| seen.lock().unwrap().extend(progress.status()));
    let mesh = progress.run(|| Extractor::new(0).threads(1).extract(&field)).unwrap();
    assert_eq!(mesh, ball_mesh());
    assert_eq!(progress.status(), None);

    let seen = seen.lock().unwrap();
    let searching = seen.iter().filter(|status| status.activity == Activity::Searching);
    let fractions = Vec::from_iter(searching.map(|status| status.fraction.unwrap()));
    assert!(fractions.is_sorted() && fractions[0] < 0.1 && fractions[fractions.len() - 1] >= 0.5);
    assert_eq!(seen[0].to_string(), "searching 0%");
}

#[test]
fn cancelling_stops_each_way_of_meshing_early() {
    type Call = fn(&Field<'_>) -> Result<()>;
    let calls: [Call; 4] = [
        |field| Extractor::new(0).extract(field).map(drop),
        |field| Extractor::new(0).method(Method::Mt6).extract(field).map(drop),
        |field| Extractor::new(0).backend(Backend::Cpu).threads(1).extract(field).map(drop),
        |field| Extractor::new(0).threads(3).count(field, &mut Workspace::new()).map(drop),
    ];
    for (number, call) in calls.into_iter().enumerate() {
        let progress = Progress::new();
        let samples = AtomicUsize::new(0);
        let field = spied(|| {
            samples.fetch_add(1, Relaxed);
            progress.cancel();
        });
        assert!(matches!(progress.run(|| call(&field)), Err(Error::Cancelled)), "call {number}");
        let is_early = samples.load(Relaxed) < SIDE.pow(3) / 2;
        assert!(is_early, "call {number} took {samples:?} samples");
        assert!(matches!(progress.run(|| Ok(())), Err(Error::Cancelled)));
    }
}

#[test]
fn every_step_on_a_mesh_stops_once_it_is_cancelled() {
    type Step = fn(Mesh) -> Result<()>;
    let steps: [Step; 7] = [
        |mesh| mesh.measure().map(drop),
        |mesh| mesh.largest_component().map(drop),
        |mesh| mesh.without_cavities().map(drop),
        |mesh| mesh.without_components_under(1.0).map(drop),
        |mesh| mesh.smoothed(5).map(drop),
        |mesh| mesh.simplified(0.5, Some(1.0)).map(drop),
        |mut mesh| {
            let mut job = Job::default();
            job.threads = 1;
            job.steps.smooth = 5;
            job.finish([&mut mesh]).map(drop)
        },
    ];
    let mesh = ball_mesh();
    for (number, step) in steps.into_iter().enumerate() {
        let progress = Progress::new();
        let outcome = progress.run(|| {
            progress.cancel();
            step(mesh.clone())
        });
        assert!(matches!(outcome, Err(Error::Cancelled)), "step {number}");
    }
}

#[cfg(feature = "io")]
#[test]
fn cancelling_stops_each_reader_and_writer_and_keeps_the_old_file() {
    use quickmarch::io::{read_mesh, write_mesh};

    let mesh = ball_mesh();
    for extension in ["ply", "stl", "obj", "glb", "3mf", "vtp"] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("ball").with_extension(extension);
        write_mesh(&path, &mesh).unwrap();
        let before = std::fs::read(&path).unwrap();
        let calls: [&(dyn Fn() -> Result<()> + Sync); 2] =
            [&|| read_mesh(&path).map(drop), &|| write_mesh(&path, &Mesh::default())];
        for call in calls {
            let progress = Progress::new();
            let outcome = progress.run(|| {
                progress.cancel();
                call()
            });
            assert!(matches!(outcome, Err(Error::Cancelled)), "{extension}: {outcome:?}");
        }
        assert!(std::fs::read(&path).unwrap() == before);
        assert_eq!(folder.path().read_dir().unwrap().count(), 1);
    }
}

#[test]
fn cancelled_work_shares_no_thread_with_other_work() {
    let threads_of = |progress: Option<&Progress>| {
        let threads = Mutex::new(HashSet::new());
        let field = spied(|| {
            threads.lock().unwrap().insert(std::thread::current().id());
            progress.inspect(|progress| progress.cancel());
        });
        let extract = || Extractor::new(0).extract(&field);
        let outcome = progress.map_or_else(extract, |progress| progress.run(extract));
        assert_eq!(outcome.is_ok(), progress.is_none());
        threads.lock().unwrap().clone()
    };
    assert!(threads_of(Some(&Progress::new())).is_disjoint(&threads_of(None)));
}

#[test]
fn a_panic_in_watched_work_stays_a_panic() {
    let work = || Progress::new().run::<()>(|| std::panic::resume_unwind(Box::new(7)));
    assert_eq!(std::panic::catch_unwind(work).unwrap_err().downcast_ref(), Some(&7));
}
