//! No job is long enough for a display's watchdog to reset the GPU.
//!
//! The work is counted from the shaders' text, and not from the back end's own estimates.

use quickmarch::{Extractor, Field, Kernel, Method, Particles, Source, gl::Tessellation};

use crate::{driver::Driver, field, spray, spy::Launch, support::ball};

/// The instructions of a job, as `docs/gl.md` gives them.
const MOST_WORK: u64 = 1 << 35;
/// The least that `divide` and `square_root` in `exact.glsl` take.
const DIVISION: u64 = 25;
const VERTICES: u32 = 200_000;

/// The terms of `long_formula`. Each has a division, and so has its gradient.
const TERMS: u64 = 400;

fn long_formula(resolution: usize) -> Field<'static> {
    let terms: Vec<_> = (1..=TERMS).map(|n| format!("z / (x + {n}.5)")).collect();
    field(&terms.join(" + "), resolution)
}

/// `costs` has the instructions that a thread of a pass may have to run.
#[track_caller]
fn assert_bounded(jobs: &[Vec<Launch>], costs: &[(&str, u64)]) {
    let work = |launch: &Launch| {
        let cost = costs.iter().find(|(pass, _)| *pass == launch.pass);
        launch.items * cost.map_or(0, |(_, cost)| *cost)
    };
    for job in jobs {
        assert!(job.iter().map(work).sum::<u64>() <= MOST_WORK, "{job:?}");
    }
    for (pass, _) in costs {
        assert!(jobs.iter().flatten().any(|launch| launch.pass == *pass), "{pass} has not run");
    }
    let needed = jobs.iter().flatten().map(work).sum::<u64>() / MOST_WORK;
    assert!(needed >= 4, "the work is too little to show anything");
    assert!(jobs.len() as u64 <= 32 * needed, "{} jobs, where {needed} would do", jobs.len());
}

fn jobs_of(extractor: &Extractor, source: &dyn Source) -> Vec<Vec<Launch>> {
    let driver = Driver::start();
    let buffers = driver.buffers(VERTICES as usize, true, 1);
    driver.jobs(VERTICES, |gl| {
        // SAFETY: the buffers are the test's, and nothing else uses them.
        unsafe { gl.extract_into(extractor, source, buffers) }.unwrap();
    })
}

#[test]
#[ignore = "needs OpenGL"]
fn a_long_formula_on_a_large_grid_is_cut_into_short_jobs() {
    let value = TERMS * DIVISION;
    let costs = [("density", 32 * value), ("vertices", 3 * value), ("patches", 32 * 8 * value)];
    let formula = long_formula(256);
    assert_bounded(&jobs_of(&Extractor::new(0), &formula), &costs[..2]);
    assert_bounded(&jobs_of(&Extractor::new(0).method(Method::Mc33), &formula), &costs);
}

#[test]
#[ignore = "needs OpenGL"]
fn many_metaballs_are_cut_into_short_jobs() {
    const BALLS: u64 = 20_000;
    let balls = spray(Kernel::Metaball, BALLS as usize, 40.0).cell(3.0);
    let costs = [("density", BALLS * DIVISION), ("vertices", 3 * BALLS * DIVISION)];
    assert_bounded(&jobs_of(&Extractor::new(balls.level()), &balls), &costs);
}

#[test]
#[ignore = "needs OpenGL"]
fn dense_particles_are_cut_into_short_jobs() {
    const COUNT: u64 = 100_000;
    let heap = Particles::new(vec![[0.0; 3]; COUNT as usize]).radius(1.0).cell(0.25);
    let costs = ["weights", "bricks", "vertices"].map(|pass| (pass, COUNT * DIVISION));
    assert_bounded(&jobs_of(&Extractor::new(heap.level()), &heap), &costs);
}

#[test]
#[ignore = "needs OpenGL"]
fn the_geometry_shader_draws_in_short_jobs() {
    let driver = Driver::start();
    let buffers = driver.buffers(3, true, 1);
    let formula = long_formula(72);
    let balls = spray(Kernel::Metaball, 1000, 40.0);
    for (source, corner) in [(&formula as &dyn Source, 2 * TERMS * DIVISION), (&balls, 1000 * 15)] {
        let extractor = Extractor::new(0.5).method(Method::Ccl);
        let jobs = driver.jobs(0, |gl| {
            // SAFETY: the buffers are the test's, and nothing else uses them.
            unsafe { gl.tessellate_into(&extractor, source, Tessellation::Object, buffers) }
                .unwrap();
        });
        assert_bounded(&jobs, &[("tetrahedra", 4 * corner)]);
    }
}

#[test]
#[ignore = "needs OpenGL"]
fn little_work_is_one_job() {
    assert_eq!(jobs_of(&Extractor::new(0), &ball(40, 9.0)).len(), 1);
}
