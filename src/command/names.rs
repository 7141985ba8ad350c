//! What the choices are called, on the command line and in Python.

use quickmarch::{Backend, Inside, Kernel, Method, Normals, Space};

pub const BACKENDS: &[(&str, Backend)] = &[
    ("auto", Backend::Auto),
    ("cpu", Backend::Cpu),
    ("reference", Backend::Reference),
    ("cuda", Backend::Cuda),
    ("gl", Backend::Gl),
];

pub const KERNELS: &[(&str, Kernel)] =
    &[("sph", Kernel::Sph), ("metaball", Kernel::Metaball), ("compact", Kernel::Compact)];

pub const METHODS: &[(&str, Method)] = &[
    ("cubes", Method::Cubes),
    ("mc33", Method::Mc33),
    ("mt5", Method::Mt5),
    ("mt6", Method::Mt6),
    ("ccl", Method::Ccl),
    ("simplex", Method::Simplex),
    ("rmt", Method::Rmt),
];

pub const NORMALS: &[(&str, Normals)] =
    &[("gradient", Normals::Gradient), ("face", Normals::Face), ("none", Normals::None)];

pub const SIDES: &[(&str, Inside)] = &[("above", Inside::Above), ("below", Inside::Below)];

pub const SPACES: &[(&str, Space)] =
    &[("world", Space::World), ("index", Space::Index), ("ras", Space::Ras), ("lps", Space::Lps)];
