//! Plain `doctor`: reports what each back end needs and finds, and tests those that can run.

use anyhow::{Result, ensure};
use indicatif::HumanBytes;
use quickmarch::{
    Backend, Emit, Field, Grid, InstructionSet, Job, Kernel, Particles, Source, Volume, gl,
};
use serde_json::{Value, json};

use crate::command::{
    console::{Console, Report, Rows},
    engine::Engine,
    fingerprint::{Agreement, Fingerprint},
};

/// Always returns a report. The flag is whether every back end that is present passed its test.
pub fn run(console: &Console) -> (Report, bool) {
    let mut rows = Rows::default();
    rows.add("version", env!("CARGO_PKG_VERSION"));

    let [cpu, cuda, gl] = [Backend::Cpu, Backend::Cuda, Backend::Gl].map(Engine::start);
    let mut json = json!({
        "version": env!("CARGO_PKG_VERSION"),
        "cpu": describe_cpu(&cpu, &mut rows),
        "cuda": describe_cuda(&cuda, &mut rows),
        "gl": describe_gl(&gl, &mut rows),
    });

    let mut is_well = cpu.is_ok();
    let tests = [("cpu", "test cpu", cpu), ("cuda", "test cuda", cuda), ("gl", "test gl", gl)];
    for (name, label, engine) in tests {
        console.doing(format_args!("testing {name}"));
        let (outcome, detail) = match engine.as_ref().map(self_test) {
            Err(_) => ("skipped", String::new()),
            Ok(Ok(())) => {
                ("passed", ": a volume, a formula and particles agree with reference".into())
            }
            Ok(Err(fault)) => ("failed", format!(": {fault:#}; use another --backend")),
        };
        is_well &= outcome != "failed";
        rows.add(label, format_args!("{outcome}{detail}"));
        json[name]["self_test"] = outcome.into();
        if outcome == "failed" {
            json[name]["problem"] = detail[2..].into();
        }
    }
    (Report { text: rows.to_string(), json }, is_well)
}

/// Adds rows about a back end's device, or about why there is none. Returns the same as JSON.
pub fn describe(backend: Backend, engine: &Result<Engine>, rows: &mut Rows) -> Value {
    match backend {
        Backend::Cuda => describe_cuda(engine, rows),
        Backend::Gl => describe_gl(engine, rows),
        _ => describe_cpu(engine, rows),
    }
}

fn describe_cpu(engine: &Result<Engine>, rows: &mut Rows) -> Value {
    let sets: Vec<_> = InstructionSet::available().iter().map(ToString::to_string).collect();
    let (device, problem) = match engine {
        Ok(engine) => (Some(&engine.device), None),
        Err(why) => (None, Some(why.to_string())),
    };
    let state = device.or(problem.as_ref()).map_or("", String::as_str);
    rows.add("cpu", format_args!("{state} ({} with {})", std::env::consts::ARCH, sets.join(", ")));
    json!({ "device": device, "instruction_sets": sets, "problem": problem })
}

fn describe_cuda(engine: &Result<Engine>, rows: &mut Rows) -> Value {
    let Ok(Engine { gpu: Some(gpu), .. }) = engine else {
        let problem = engine.as_ref().err().map(ToString::to_string).unwrap_or_default();
        rows.add("cuda", format_args!("not available: {problem}"));
        return json!({ "driver": null, "device": null, "simulated": false, "problem": problem });
    };
    let [driver, capability] =
        [gpu.driver_version(), gpu.capability()].map(|[a, b]| format!("{a}.{b}"));
    rows.add("cuda driver", format_args!("for CUDA {driver}"));
    let memory = HumanBytes(gpu.memory());
    rows.add(
        "cuda device",
        format_args!("{}, compute capability {capability}, {memory}", gpu.name()),
    );
    json!({
        "driver": driver,
        "device": gpu.name(),
        "capability": capability,
        "memory": gpu.memory(),
        "simulated": gpu.is_simulated(),
        "problem": null,
    })
}

fn describe_gl(engine: &Result<Engine>, rows: &mut Rows) -> Value {
    let renderer = gl::renderer().ok();
    let problem = engine.as_ref().err().map(ToString::to_string);
    let version =
        renderer.as_ref().map(|found| format!("{}.{}", found.version[0], found.version[1]));
    let is_software = renderer.as_ref().is_some_and(gl::Renderer::is_software);
    let can_draw = renderer.as_ref().is_some_and(|found| found.version >= [3, 3]);
    let why = problem.as_deref().unwrap_or_default();
    match renderer.as_ref().zip(version.as_ref()) {
        Some((gl::Renderer { name, .. }, version)) => {
            let kind = if is_software { ", software" } else { "" };
            let state = match engine {
                Ok(_) => "can draw and compute".into(),
                Err(_) if can_draw => format!("can draw, but not compute: {why}"),
                Err(_) => format!("can neither draw nor compute: {why}"),
            };
            rows.add("opengl", format_args!("{name}, OpenGL {version}{kind}; {state}"));
        }
        None => rows.add("opengl", format_args!("not available: {why}")),
    };
    json!({
        "renderer": renderer.map(|found| found.name),
        "version": version,
        "software": is_software,
        "draw": can_draw,
        "compute": engine.is_ok(),
        "problem": problem,
    })
}

/// Holds three small meshes to those of `reference`.
pub fn self_test(engine: &Engine) -> Result<()> {
    let dims = [37, 14, 11];
    let samples = (0..dims.iter().product::<usize>()).map(|n| (n * n / 7 % 251) as u8).collect();
    let volume = Volume::from_vec::<u8>(samples, dims)?;
    let grid = Grid::new([-1.0; 3], [1.0; 3], 20)?;
    let formula = Field::from_formula("sphere(0.7) + sin(9*x) * cos(7*y) / 8".parse()?, grid);
    let centres = [[0.0, 0.0, 0.0], [1.9, 0.2, 0.0], [0.7, 1.6, 0.3]];
    let particles = Particles::new(&centres).radius(1.0).kernel(Kernel::Sph);
    let cases: [(&str, &dyn Source, f64); 3] = [
        ("a volume", &volume, 100.5),
        ("a formula", &formula, 0.0),
        ("particles", &particles, 0.6),
    ];
    for (n, (what, source, level)) in cases.into_iter().enumerate() {
        let mut job = Job::new([level]);
        job.closed = true;
        let fingerprint = |engine: &Engine| -> Result<_> {
            let meshes = engine.extract(&job, source, &[], None)?.into_iter().map(|(_, mesh)| mesh);
            Ok(Fingerprint::of(&Vec::from_iter(meshes), Emit::Indexed))
        };
        let theirs = fingerprint(&Engine::start(Backend::Reference)?)?;
        let ours = fingerprint(engine)?;
        ensure!(
            ours.triangles > 0 && ours.agrees(&theirs, Agreement::of(engine.backend, n == 0)),
            "its mesh of {what} is not that of reference"
        );
    }
    Ok(())
}
