//! The table of checks and timings.
//!
//! A check is a source, options, and a route to the GPU and back. Each runs on every GPU back end
//! that has its options and its route.

use std::sync::LazyLock;

use quickmarch::{
    Backend, Emit, Inside, Job, Kernel, Method, Normals, SampleType, cuda::Compiling,
};

use super::sources::{Arrangement, Cloud, Input, Samples, Sizes};

pub const BACKENDS: [Backend; 3] = [Backend::Cpu, Backend::Cuda, Backend::Gl];
pub const GPUS: [Backend; 2] = [Backend::Cuda, Backend::Gl];

pub struct Task {
    pub backend: Backend,
    pub group: &'static str,
    pub name: String,
    pub work: Work,
}

#[derive(Clone)]
pub enum Work {
    /// Starts the back end, and describes its device.
    Start,
    /// The test of plain `doctor`, against `reference`.
    SelfTest,
    Check(Case),
    /// The viewer draws the same picture as through `cpu`.
    Viewer,
    /// Times the device's own copies.
    Copies,
    Time(Timed),
}

#[derive(Clone)]
pub struct Case {
    pub input: Input,
    /// Its level comes with the input.
    pub job: Job,
    pub route: Route,
    /// How CUDA runs a formula. With the default, the table gives it a task for each way.
    pub compiling: Compiling,
}

/// How the source reaches the GPU, and how the mesh comes back.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Route {
    /// From the host's memory, and into it.
    Host,
    /// The same, with too little memory to mesh it at once.
    Slabs,
    /// A volume is uploaded first, and the mesh is left in the GPU's memory.
    OnGpu,
    /// CUDA reads the samples, and writes the mesh, in device memory of the caller's.
    CallersMemory,
    /// CUDA writes into OpenGL's buffers.
    Interop,
    GeometryShader(Space),
}

/// Where the geometry shader lays out its tetrahedra.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Space {
    Object,
    View,
    Projection,
}

/// A case to time. All those of one workload have the same source.
#[derive(Clone)]
pub struct Timed {
    pub workload: &'static str,
    /// What sets it apart from the others of its workload and back end.
    pub way: &'static str,
    pub case: Case,
}

impl Task {
    pub fn title(&self) -> String {
        format!("{} {}: {}", self.backend, self.group, self.name)
    }
}

/// Every task, in the order in which they run.
pub fn all() -> Vec<Task> {
    let task = |backend, group, name: &str, work| Task { backend, group, name: name.into(), work };
    let mut tasks = Vec::from(BACKENDS.map(|one| task(one, "start", "it starts", Work::Start)));
    let checks = checks();
    for backend in BACKENDS {
        tasks.push(task(backend, "start", "it agrees with reference", Work::SelfTest));
        if backend != Backend::Cpu {
            for (group, name, case) in checks.0.iter().filter(|row| row.2.runs_on(backend)) {
                for (way, case) in case.ways_on(backend) {
                    tasks.push(task(backend, group, &joined(name, way), Work::Check(case)));
                }
            }
            tasks.push(task(backend, "viewer", "it draws the picture of cpu", Work::Viewer));
        }
    }
    tasks.push(task(Backend::Cuda, "times", "copies", Work::Copies));
    for (workload, input) in workloads() {
        for (backend, way, case) in timed_ways(Case::new(input)) {
            let name = joined(workload, way);
            tasks.push(task(backend, "times", &name, Work::Time(Timed { workload, way, case })));
        }
    }
    tasks
}

pub fn joined(name: &str, way: &str) -> String {
    if way.is_empty() { name.into() } else { format!("{name}, {way}") }
}

impl Case {
    fn new(input: impl Into<Input>) -> Self {
        Self {
            input: input.into(),
            job: Job::default(),
            route: Route::Host,
            compiling: Compiling::default(),
        }
    }

    fn with(mut self, change: impl FnOnce(&mut Job)) -> Self {
        change(&mut self.job);
        self
    }

    fn closed(self) -> Self {
        self.with(|job| job.closed = true)
    }

    fn by(self, route: Route) -> Self {
        Self { route, ..self }
    }

    fn compiling(self, compiling: Compiling) -> Self {
        Self { compiling, ..self }
    }

    /// CUDA has two sets of kernels for a formula. Any other case runs in one way, without a name.
    fn ways_on(&self, backend: Backend) -> Vec<(&'static str, Self)> {
        let is_open =
            matches!(self.input, Input::Formula { .. }) && self.compiling == Compiling::default();
        if backend != Backend::Cuda || !is_open {
            return vec![("", self.clone())];
        }
        let ways = [("interpreted", Compiling::Never), ("compiled", Compiling::Always)];
        ways.map(|(name, way)| (name, self.clone().compiling(way))).into()
    }

    fn runs_on(&self, backend: Backend) -> bool {
        let has_options = self.clone().with(|job| job.backend = backend).job.check().is_ok();
        match self.route {
            _ if self.compiling != Compiling::default() => has_options && backend == Backend::Cuda,
            Route::Host | Route::Slabs | Route::OnGpu => has_options,
            Route::CallersMemory | Route::Interop => has_options && backend == Backend::Cuda,
            Route::GeometryShader(_) => backend == Backend::Gl,
        }
    }
}

/// A group, a name and a case in each row.
#[derive(Default)]
struct Table(Vec<(&'static str, String, Case)>);

impl Table {
    fn add(&mut self, group: &'static str, name: impl ToString, case: Case) {
        self.0.push((group, name.to_string(), case));
    }

    /// A row for each method and each emit.
    fn add_each(&mut self, group: &'static str, name: impl std::fmt::Display, case: Case) {
        for &method in Method::ALL {
            for &emit in Emit::ALL {
                let case = case.clone().with(|job| job.method = method).with(|job| job.emit = emit);
                self.add(group, format!("{name}, {method}, {emit}"), case);
            }
        }
    }
}

/// Sizes that fill no warp and no tile. The large one has several tiles along each axis.
const ODD: Sizes = Sizes { small: [19, 6, 5], large: [277, 37, 19] };
/// For slabs, which are cut across z.
const TALL: Sizes = Sizes { small: [9, 7, 24], large: [67, 45, 150] };
const CUBIC: Sizes = Sizes { small: [12; 3], large: [75; 3] };

const WAVES: &str = "sin(5x + t) + cos(4y) * z + 0.077";
const BALL: &str = "sphere(0.79)";

/// Between them, they have every operation of the formula language.
const FORMULAS: [(&str, &str); 4] = [
    (
        "functions",
        "atan2(y, x + 0.01) / 4 + exp(z) - log(2 + x) - pow(1.5 + y, x) + fract(z / 3) / 9",
    ),
    ("shapes", "smooth_subtract(union(box(0.53), torus(0.7, 0.19)), cylinder(0.31), 0.1)"),
    ("noise", "noise(2x, 2y, 2z, 7) + z / 3"),
    ("undefined values", "sqrt(x + 0.41) - 0.3 / (y - 0.013) + z"),
];

/// A union of spheres along a spiral, which would take seconds to compile.
static MANY_SPHERES: LazyLock<String> = LazyLock::new(|| {
    let spheres = (0..200).map(|n| {
        let (sine, cosine) = (0.2 * f64::from(n)).sin_cos();
        let z = f64::from(n) / 125.0 - 0.8;
        format!("sphere(x + {:.3}, y + {:.3}, z + {z:.3}, 0.11)", 0.7 * sine, 0.7 * cosine)
    });
    format!("union({})", Vec::from_iter(spheres).join(", "))
});

fn checks() -> Table {
    let rough = Samples::rough(SampleType::I16, ODD);
    let waves = Input::formula(WAVES, CUBIC);
    let mut table = Table::default();

    for sample_type in SampleType::all() {
        table.add_each("sample types", sample_type, Case::new(Samples { sample_type, ..rough }));
    }

    for &normals in Normals::ALL.iter().filter(|&&normals| normals != Normals::default()) {
        let case = Case::new(rough).with(|job| job.normals = normals);
        table.add_each("options", format!("normals {normals}"), case);
    }
    table.add_each("options", "closed", Case::new(rough).closed());
    let below = Case::new(rough).with(|job| job.inside = Some(Inside::Below));
    table.add("options", "inside below", below);
    let placed = Samples { is_placed: true, ..rough };
    table.add_each("options", "mirrored, sheared and scaled", Case::new(placed));

    let masked = |mask| Samples { mask: Some(mask), ..rough };
    table.add_each("masks", "bool", Case::new(masked(SampleType::Bool)));
    table.add("masks", "f32, closed", Case::new(masked(SampleType::F32)).closed());

    for (name, arrangement) in [
        ("z fastest", Arrangement::Transposed),
        ("strided and reversed", Arrangement::Strided),
        ("swapped and unaligned", Arrangement::Swapped),
    ] {
        let case = Case::new(Samples { arrangement, ..rough });
        table.add("layouts", format!("{name}, on the host"), case.clone());
        table.add("layouts", format!("{name}, on the device"), case.by(Route::CallersMemory));
    }

    for (name, small, large) in [
        ("one cell", [2; 3], [2; 3]),
        ("one slice", [7, 5, 1], [301, 203, 1]),
        ("whole warps and tiles", [32, 8, 4], [256, 32, 16]),
        ("a sample more than whole tiles", [33, 9, 5], [257, 33, 17]),
        ("long rows", [259, 2, 2], [4099, 3, 5]),
        ("many short rows", [2, 17, 17], [2, 259, 263]),
    ] {
        let samples = Samples::rough(SampleType::U8, Sizes { small, large });
        table.add("sizes", name, Case::new(samples).closed());
    }
    let large =
        Samples::smooth(SampleType::U8, Sizes { small: [21, 13, 11], large: [1031, 389, 301] });
    table.add("sizes", "more tiles than run at once", Case::new(large));
    table.add("sizes", "no surface", Case::new(Samples { is_empty: true, ..rough }));

    for size in (5..=10).map(|power| 1 << power) {
        let case = Case::new(rough).with(|job| job.block_size = Some(size));
        table.add("block sizes", format!("{size}, a volume"), case);
    }
    table.add(
        "block sizes",
        "64, a formula",
        Case::new(waves).with(|job| job.block_size = Some(64)),
    );

    table.add_each("formulas", "waves", Case::new(waves));
    table.add("formulas", "waves, closed", Case::new(waves).closed());
    for (name, text) in FORMULAS {
        table.add("formulas", name, Case::new(Input::formula(text, CUBIC)));
    }

    let speck = Input::formula(
        "sphere(x - 0.4, y, z + 0.3, 0.2)",
        Sizes { small: [41; 3], large: [401; 3] },
    );
    table.add("formulas", "a mostly empty box", Case::new(speck));

    let spheres = Input::formula(&MANY_SPHERES, Sizes { small: [7; 3], large: [257; 3] });
    table.add(
        "formulas",
        "200 spheres, interpreted",
        Case::new(spheres).compiling(Compiling::Never),
    );

    for &kernel in Kernel::ALL {
        table.add_each("particles", kernel, Case::new(Input::Particles(kernel, Cloud::Drop)));
    }
    let spray = Input::Particles(Kernel::Sph, Cloud::Spray);
    table.add("particles", "sph, far apart", Case::new(spray));

    let tall = Samples { sizes: TALL, ..rough };
    table.add_each("slabs", "a volume", Case::new(tall).by(Route::Slabs));
    let tall_masked = Samples { mask: Some(SampleType::Bool), ..tall };
    table.add("slabs", "masked and closed", Case::new(tall_masked).closed().by(Route::Slabs));
    table.add("slabs", "a formula", Case::new(Input::formula(WAVES, TALL)).by(Route::Slabs));
    let jet = Input::Particles(Kernel::Sph, Cloud::Jet);
    table.add("slabs", "particles", Case::new(jet).by(Route::Slabs));

    table.add_each("on the GPU", "a volume", Case::new(rough).by(Route::OnGpu));
    table.add(
        "on the GPU",
        "a masked volume",
        Case::new(masked(SampleType::Bool)).by(Route::OnGpu),
    );
    table.add("on the GPU", "a formula", Case::new(waves).by(Route::OnGpu));
    table.add_each("on the GPU", "the caller's memory", Case::new(rough).by(Route::CallersMemory));

    table.add_each("interop", "a volume", Case::new(rough).by(Route::Interop));
    let faces = Case::new(waves).with(|job| job.normals = Normals::Face);
    table.add("interop", "a formula, normals face", faces.by(Route::Interop));

    let ball = Input::formula(BALL, Sizes { small: [16; 3], ..CUBIC });
    let balls = Input::Particles(Kernel::Metaball, Cloud::Drop);
    for (name, input, method, space) in [
        ("a formula", ball, Method::Mt5, Space::Object),
        ("a formula", ball, Method::Mt6, Space::Object),
        ("a formula", ball, Method::Ccl, Space::Object),
        ("a formula", ball, Method::Simplex, Space::Object),
        ("metaballs", balls, Method::Mt6, Space::Object),
        ("view space", ball, Method::Mt5, Space::View),
        ("projection space", ball, Method::Ccl, Space::Projection),
    ] {
        let case = Case::new(input).with(|job| job.method = method);
        table.add(
            "geometry shader",
            format!("{name}, {method}"),
            case.by(Route::GeometryShader(space)),
        );
    }
    table
}

fn workloads() -> [(&'static str, Input); 5] {
    let sides = |small, large| Sizes { small: [small; 3], large: [large; 3] };
    let gyroid = "sin(6x) * cos(6y) + sin(6y) * cos(6z) + sin(6z) * cos(6x) + 0.01";
    let terrain = "z - 0.4 * fbm(2x, 2y, 2z, 4)";
    [
        ("u8 volume", Samples::smooth(SampleType::U8, sides(12, 512)).into()),
        ("f32 volume", Samples::smooth(SampleType::F32, sides(12, 448)).into()),
        ("gyroid formula", Input::formula(gyroid, sides(8, 384))),
        ("noise formula", Input::formula(terrain, sides(6, 384))),
        ("sph particles", Input::Particles(Kernel::Sph, Cloud::Pool)),
    ]
}

/// The ways in which a workload is timed. The CPU's comes first.
fn timed_ways(case: Case) -> Vec<(Backend, &'static str, Case)> {
    let mut ways = vec![(Backend::Cpu, "", case.clone())];
    ways.extend(
        case.ways_on(Backend::Cuda).into_iter().map(|(way, case)| (Backend::Cuda, way, case)),
    );
    let is_formula = matches!(case.input, Input::Formula { .. });
    let way = if is_formula { "compiled, left on the GPU" } else { "left on the GPU" };
    ways.push((Backend::Cuda, way, case.clone().compiling(Compiling::Always).by(Route::OnGpu)));
    ways.push((Backend::Gl, "", case));
    ways
}
