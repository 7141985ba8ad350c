//! Settings of the process, from the environment, and those that a thread can override.

use std::sync::LazyLock;

/// The most that the setting can be, and its default.
const WATCHDOG: u32 = 2_000_000_000;

/// A kind of call that can be made to fail.
#[derive(Clone, Copy, PartialEq)]
pub enum Fallible {
    Alloc,
    Launch,
    /// Not the launch but its kernel, with a sticky error.
    Kernel,
    Load,
    Any,
}

/// The settings that `cuSimSet` changes. `None` stands for the process's value.
#[derive(Clone, Copy, Default)]
pub struct Overrides {
    pub seed: Option<u64>,
    pub watchdog: Option<u32>,
    pub memory: Option<u64>,
    pub gl: Option<u16>,
    /// The calls to count, and how many remain up to the one that fails.
    pub fail: Option<(Fallible, u64)>,
}

impl Overrides {
    /// Returns `None`, and changes nothing, if the name or the value is wrong.
    pub fn set(&mut self, name: &str, value: Option<&str>) -> Option<()> {
        fn parsed<T>(value: Option<&str>, parse: fn(&str) -> Option<T>) -> Option<Option<T>> {
            value.map_or(Some(None), |text| parse(text).map(Some))
        }
        match name {
            "seed" => self.seed = parsed(value, |text| text.parse().ok())?,
            "memory" => self.memory = parsed(value, |text| text.parse().ok())?,
            "gl" => self.gl = parsed(value, |text| text.parse().ok())?,
            "watchdog" => {
                self.watchdog =
                    parsed(value, |text| text.parse().ok().filter(|&it| it <= WATCHDOG))?
            }
            "fail" => self.fail = parsed(value, parse_failure)?,
            _ => return None,
        }
        Some(())
    }

    pub fn seed(&self) -> u64 {
        self.seed.or(PROCESS.defaults.seed).unwrap_or(0)
    }

    /// The warp instructions that one block may run.
    pub fn watchdog(&self) -> u64 {
        self.watchdog.or(PROCESS.defaults.watchdog).unwrap_or(WATCHDOG).into()
    }

    /// The ordinal of the device that owns every OpenGL context.
    pub fn gl(&self) -> Option<i32> {
        let number = self.gl.or(PROCESS.defaults.gl).unwrap_or(1);
        Some(i32::from(number) - 1).filter(|ordinal| (0..PROCESS.devices).contains(ordinal))
    }

    pub fn memory(&self) -> u64 {
        self.memory.or(PROCESS.defaults.memory).unwrap_or(16 << 30)
    }
}

fn parse_failure(text: &str) -> Option<(Fallible, u64)> {
    let (kind, count) = text.split_once(':')?;
    let kind = match kind {
        "alloc" => Fallible::Alloc,
        "launch" => Fallible::Launch,
        "kernel" => Fallible::Kernel,
        "load" => Fallible::Load,
        "any" => Fallible::Any,
        _ => return None,
    };
    Some((kind, count.parse().ok().filter(|&count| count > 0)?))
}

pub struct ProcessSettings {
    pub defaults: Overrides,
    pub devices: i32,
    pub driver: i32,
    /// 86 for 8.6.
    pub capability: i32,
    pub multiprocessors: i32,
    pub kilohertz: i32,
    pub report: Option<String>,
    /// The first variable that makes no sense, for `cuInit` to report.
    pub mistake: Option<String>,
}

pub static PROCESS: LazyLock<ProcessSettings> = LazyLock::new(|| {
    let mut process = ProcessSettings {
        defaults: Overrides::default(),
        devices: 1,
        driver: 13050,
        capability: 86,
        multiprocessors: 4,
        kilohertz: 1_500_000,
        report: None,
        mistake: None,
    };
    for (variable, value) in std::env::vars_os() {
        let variable = variable.to_string_lossy();
        let value = value.to_string_lossy();
        if let Some(name) = variable.strip_prefix("CUDA_SIM_")
            && !value.is_empty()
            && process.set(&name.to_lowercase(), &value).is_none()
        {
            process.mistake.get_or_insert(format!("{variable}={value}"));
        }
    }
    process
});

impl ProcessSettings {
    fn set(&mut self, name: &str, value: &str) -> Option<()> {
        let number = |text: &str| text.parse::<u16>().ok().map(i32::from);
        match name {
            "devices" => self.devices = number(value)?,
            "driver" => self.driver = number(value)?,
            "multiprocessors" => self.multiprocessors = number(value).filter(|&count| count > 0)?,
            "clock" => self.kilohertz = value.parse().ok().filter(|&rate| rate > 0)?,
            "capability" => {
                let (major, minor) = value.split_once('.')?;
                self.capability = number(major)? * 10 + number(minor)?;
            }
            "report" => self.report = Some(value.into()),
            _ => self.defaults.set(name, Some(value))?,
        }
        Some(())
    }

    /// The warp instructions after which a display's watchdog stops a launch: two for each cycle of
    /// each multiprocessor, for two seconds.
    pub fn longest_launch(&self) -> u64 {
        2 * 2 * self.multiprocessors as u64 * self.kilohertz as u64 * 1000
    }

    /// The newest PTX that the driver reads: 80 for ISA 8.0.
    pub fn newest_ptx(&self) -> i32 {
        match (self.driver / 1000, self.driver % 1000 / 10) {
            (..=9, minor) => 60 + minor,
            (10, minor) => 63 + minor,
            (12, minor @ 6..) => 79 + minor,
            (major, minor) => (major - 4) * 10 + minor,
        }
    }
}
