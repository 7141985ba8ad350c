//! Finds NVIDIA's compiler, and runs it.

use std::{
    env,
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    process::Command,
    sync::Mutex,
    thread,
};

use crate::Result;

/// Shared with `scripts/ptx`. They make the device round every operation as the host does.
const OPTIONS: &str = include_str!("options.txt");

/// The compute capability of the checked-in PTX, and so the least that the kernels assume.
const OLDEST_ARCHITECTURE: u32 = 61;

/// If this does not compile, the fault is in the installation and not in a kernel.
const PROBE: &str = r#"
#if __CUDACC_VER_MAJOR__ < 12
#error it is older than CUDA 12.0
#endif
extern "C" __global__ void probe(int *out) { if constexpr (true) *out = 1; }
"#;

/// A compiler that is known to work.
pub struct Nvcc {
    program: PathBuf,
    architecture: u32,
}

impl Nvcc {
    /// `None` if there is none, or it cannot work, or `QUICKMARCH_NVCC` is `off`. If that variable
    /// is `require`, the first two are errors.
    pub fn find(out: &Path) -> Result<Option<Self>> {
        let required = match variable("QUICKMARCH_NVCC") {
            None => false,
            Some(mode) if mode == "require" => true,
            Some(mode) if mode == "off" => return Ok(None),
            Some(mode) => Err(format!("QUICKMARCH_NVCC is {mode:?}; it can be off or require"))?,
        };
        let Some(program) = locate().filter(|_| variable("DOCS_RS").is_none()) else {
            return if required {
                Err("nvcc is required, and was not found".into())
            } else {
                Ok(None)
            };
        };
        // Cargo takes a missing file for a changed one, and would build again every time.
        if program.is_file() {
            println!("cargo::rerun-if-changed={}", program.display());
        }
        for name in ["NVCC_CCBIN", "NVCC_PREPEND_FLAGS", "NVCC_APPEND_FLAGS"] {
            println!("cargo::rerun-if-env-changed={name}");
        }
        match Self::try_out(&program, out) {
            Ok(nvcc) => Ok(Some(nvcc)),
            Err(why) if required => {
                Err(format!("{} does not work: {why}", program.display()).into())
            }
            Err(why) => {
                let program = program.display();
                println!("cargo::warning={program} does not work, so the checked-in PTX is used:");
                why.to_string().lines().take(5).for_each(|line| println!("cargo::warning={line}"));
                Ok(None)
            }
        }
    }

    fn try_out(program: &Path, out: &Path) -> Result<Self> {
        let architecture = run(Command::new(program).arg("--list-gpu-arch"))?
            .lines()
            .filter_map(|line| line.trim().strip_prefix("compute_")?.parse().ok())
            .filter(|&architecture| architecture >= OLDEST_ARCHITECTURE)
            .min()
            .ok_or("it lists no architecture that the kernels can use")?;
        let nvcc = Self { program: program.into(), architecture };
        let folder = out.join("probe");
        fs::create_dir_all(&folder)?;
        fs::write(folder.join("probe.cu"), PROBE)?;
        nvcc.compile(&folder, "probe", &folder)?;
        Ok(nvcc)
    }

    /// Makes `out/NAME.ptx` from each `kernels/NAME.cu`, as many at a time as cargo allows.
    pub fn compile_all(&self, names: &[String], out: &Path) -> Result<()> {
        let jobs = env::var("NUM_JOBS").ok().and_then(|jobs| jobs.parse().ok()).unwrap_or(1);
        let waiting = Mutex::new(names.iter());
        let next = || waiting.lock().ok()?.next();
        let work = || {
            std::iter::from_fn(next).try_for_each(|name| {
                self.compile(Path::new("kernels"), name, out)
                    .map_err(|why| format!("nvcc cannot compile kernels/{name}.cu:\n{why}").into())
            })
        };
        thread::scope(|scope| {
            let workers: Vec<_> = (0..names.len().min(jobs)).map(|_| scope.spawn(work)).collect();
            workers.into_iter().try_for_each(|worker| worker.join().expect("a worker panicked"))
        })
    }

    fn compile(&self, folder: &Path, name: &str, out: &Path) -> Result<()> {
        let ptx = out.join(format!("{name}.ptx"));
        run(Command::new(&self.program)
            .args(["-ptx", &format!("-arch=compute_{}", self.architecture)])
            .args(OPTIONS.split_whitespace())
            .arg("-I")
            .arg(out)
            .arg("-o")
            .arg(&ptx)
            .arg(folder.join(format!("{name}.cu"))))?;
        Ok(fs::write(&ptx, tidy(&fs::read_to_string(&ptx)?))?)
    }
}

/// Drops the tables that no kernel of the module reads, which nvcc keeps for the sake of host code.
/// Lines end in LF afterwards even on Windows, as the splicing of formulas expects.
fn tidy(ptx: &str) -> String {
    let is_unused = |line: &str| {
        let name = line
            .strip_prefix(".global .align ")
            .and_then(|rest| rest.split([' ', '[', ';']).nth(2));
        name.is_some_and(|name| ptx.matches(name).count() == 1)
    };
    ptx.lines().filter(|line| !is_unused(line)).flat_map(|line| [line, "\n"]).collect()
}

/// `PATH` is read but not watched: it differs between a terminal and an editor, and each change
/// would compile the whole crate again.
fn locate() -> Option<PathBuf> {
    let [named, roots @ ..] = ["NVCC", "CUDA_PATH", "CUDA_HOME"].map(variable);
    let path = env::var_os("PATH").unwrap_or_default();
    let toolkits = roots.into_iter().flatten().map(|root| Path::new(&root).join("bin"));
    let folders = toolkits.chain(env::split_paths(&path)).chain(["/usr/local/cuda/bin".into()]);
    let mut programs =
        folders.map(|folder| folder.join(format!("nvcc{}", env::consts::EXE_SUFFIX)));
    named.map(PathBuf::from).or_else(|| programs.find(|program| program.is_file()))
}

/// A variable that the build depends on. An empty one counts as not set.
fn variable(name: &str) -> Option<OsString> {
    println!("cargo::rerun-if-env-changed={name}");
    env::var_os(name).filter(|value| !value.is_empty())
}

/// What the command printed. The error has both streams, since MSVC complains on the first.
fn run(command: &mut Command) -> Result<String> {
    let output = command.output()?;
    let [out, errors] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    match output.status.success() {
        true => Ok(out.into()),
        false => Err(format!("{errors}{out}({})", output.status).into()),
    }
}
