# Sourced by the other scripts. Each `need_…` installs a tool if it is missing: into .tools/ where
# it can be, and otherwise with the system's package manager.

set -euo pipefail
if [[ -n ${QUICKMARCH_DATA:-} ]]; then
  QUICKMARCH_DATA=$(cd "$QUICKMARCH_DATA" && pwd)
  export QUICKMARCH_DATA
fi
cd "$(dirname "${BASH_SOURCE[0]}")/.."
tools=$PWD/.tools
target=${CARGO_TARGET_DIR:-$PWD/target}
mkdir -p "$tools"

step() { printf '\n== %s (%d s)\n' "$*" "$SECONDS" >&2; }

# Parts run side by side, and neither apt nor rustup can. This runs a command while no other does.
alone() { if command -v flock >/dev/null; then flock --close "$tools/lock" "$@"; else "$@"; fi; }

# Debian's packages, by name. Fails where there is no apt or no permission.
apt_install() {
  local sudo=()
  [[ $EUID == 0 ]] || sudo=(sudo -n)
  if ! command -v apt-get >/dev/null || ! "${sudo[@]}" true; then
    echo "Please install: $*" >&2
    return 1
  fi
  alone "${sudo[@]}" apt-get update -qq || true
  alone "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qqy --no-install-recommends "$@" >&2
}

need_rust() {
  cargo fmt --version >/dev/null 2>&1 || rustup component add rustfmt
  cargo clippy --version >/dev/null 2>&1 || rustup component add clippy
}

# Puts the Python of .tools/python first on the path, with the packages of scripts/requirements.txt.
need_python() {
  local venv=$tools/python
  if ! cmp -s scripts/requirements.txt "$venv/requirements.txt"; then
    python3 -m venv "$venv" || { apt_install python3-venv && python3 -m venv "$venv"; }
    "$venv/bin/pip" install --quiet --no-compile -r scripts/requirements.txt >&2
    cp scripts/requirements.txt "$venv"
  fi
  PATH=$venv/bin:$PATH
  # Only what is imported gets compiled, and the tests start Python too often to do that each time.
  unset PYTHONDONTWRITEBYTECODE
}

# Builds the release binary and the Python package, and installs that there.
need_binary_and_wheel() {
  need_python
  cargo build --quiet --locked --release
  rm -rf "$target/wheels"
  maturin build --quiet --release --out "$target/wheels" >&2
  pip install --quiet --no-deps --force-reinstall "$target"/wheels/*.whl >&2
}

# pip_install_apart NAME [OPTION…]: the packages of scripts/requirements-NAME.txt, into .tools/NAME.
pip_install_apart() {
  local root=$tools/$1 list=scripts/requirements-$1.txt
  cmp -s "$list" "$root/requirements.txt" && return
  need_python
  rm -rf "$root"
  pip install --quiet --no-compile --target "$root" "${@:2}" -r "$list" >&2
  cp "$list" "$root/requirements.txt"
}

need_clients() {
  pip_install_apart clients --no-deps
  export PYTHONPATH=$tools/clients
}

# Sets CUDA_TOOLKIT to a folder with NVIDIA's bin/nvcc, bin/ptxas and include/, and NVRTC to the
# library that writes the checked-in PTX. Neither goes on the path, where build.rs would find it.
need_cuda() {
  local root=$tools/cuda
  pip_install_apart cuda
  export CUDA_TOOLKIT=$root/nvidia/cu13 NVRTC=$root/nvidia/cuda_nvrtc/lib/libnvrtc.so.12
}

# Lets `--features cust` build. Its build script looks for a toolkit, but links only the driver.
need_cust() {
  [[ -n ${CUDA_LIBRARY_PATH:-} ]] && return
  export CUDA_LIBRARY_PATH=$tools/cust
  mkdir -p "$CUDA_LIBRARY_PATH/lib64"
}

# Mesa's software OpenGL, a display with no screen, and programs that work it and check shaders.
need_opengl() {
  local programs=(Xvfb xdotool glslangValidator) libraries=(EGL_mesa GLX_mesa xkbcommon-x11 Xcursor Xi)
  local name missing= known
  known=$(PATH=$PATH:/sbin ldconfig -p)
  for name in "${programs[@]}"; do command -v "$name" >/dev/null || missing=1; done
  for name in "${libraries[@]}"; do [[ $known == *"lib$name.so"* ]] || missing=1; done
  [[ -z $missing ]] || apt_install xvfb xdotool glslang-tools libgl1-mesa-dri libglx-mesa0 libegl1 \
    libegl-mesa0 libgl1 libxkbcommon-x11-0 libxcursor1 libxi6
}

# A Wayland compositor that needs no screen, and programs that work it.
need_wayland() {
  local name missing=
  for name in sway wtype grim wl-copy; do command -v $name >/dev/null || missing=1; done
  [[ $(PATH=$PATH:/sbin ldconfig -p) == *libwayland-egl.so* ]] || missing=1
  [[ -z $missing ]] || apt_install sway wtype grim wl-clipboard libwayland-egl1
}

# Puts prusa-slicer on the path. Debian's is unpacked into .tools/slicer with the libraries that are
# missing, but without its fonts and its reader of STEP files, which are half of the download.
need_slicer() {
  local root=$tools/slicer package
  command -v prusa-slicer >/dev/null && return
  if [[ ! -e $root/ready ]]; then
    rm -rf "$root" && mkdir -p "$root/packages"
    download() (
      cd "$root/packages"
      alone apt-get install --simulate --no-install-recommends prusa-slicer |
        awk '$1 == "Inst" && $2 !~ /occt|^fonts-|-common$/ { print $2 }' |
        xargs apt-get -qq -o APT::Sandbox::User="$(id -un)" download
    )
    # The lists of packages may be missing or stale.
    download || { apt_install prusa-slicer && return; }
    for package in "$root"/packages/*.deb; do dpkg-deb -x "$package" "$root"; done
    rm -rf "$root/packages"
    touch "$root/ready"
  fi
  PATH=$root/usr/bin:$PATH
  export LD_LIBRARY_PATH=$root/usr/lib/$(uname -m)-linux-gnu
}

need_gltf_validator() {
  export NODE_PATH=$tools/node/node_modules
  command -v npm >/dev/null || apt_install nodejs npm
  [[ -d $NODE_PATH/gltf-validator ]] ||
    npm install --silent --no-audit --no-fund --prefix "$tools/node" gltf-validator@2.0.0-dev.3.10
}

# conda_install FOLDER PACKAGE…: conda-forge's packages, without those that they depend on.
conda_install() {
  command -v micromamba >/dev/null || { echo "Please install micromamba, or else: ${*:2}" >&2 && return 1; }
  alone micromamba create --quiet --yes --no-deps --prefix "$1" --channel conda-forge "${@:2}" >&2
}

need_actionlint() {
  PATH=$PATH:$tools/actionlint/bin
  command -v actionlint >/dev/null || conda_install "$tools/actionlint" actionlint=1.7.12
}

need_valgrind() { command -v valgrind >/dev/null || apt_install valgrind; }

# Lets cargo build for wasm32, with rustup's standard library if it can be had. Otherwise conda-forge's
# build of the oldest supported Rust goes into .tools/wasm, and first on the path.
need_wasm() {
  local triple=wasm32-unknown-unknown root=$tools/wasm version
  [[ -d $(rustc --print target-libdir --target $triple) ]] && return
  if [[ ! -d $root/lib/rustlib/$triple ]]; then
    alone timeout 120 rustup target add $triple && return
    version=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    conda_install "$root" {rust,rust-std-$triple,"rust-std-$(rustc --print host-tuple)"}"=$version"
  fi
  PATH=$root/bin:$PATH
}

# Lets cargo build for a target, with rustup's standard library if it can be had. Otherwise cargo
# compiles that library too, from conda-forge's copy of its source.
need_target() {
  [[ -d $(rustc --print target-libdir --target "$1") ]] && return
  local version root
  version=$(rustc --version | cut -d' ' -f2)
  root=$tools/rust-src-$version
  local library=$root/lib/rustlib/src/rust/library
  if [[ ! -d $library ]]; then
    alone timeout 120 rustup target add "$1" && return
    conda_install "$root" "rust-src=$version"
  fi
  export RUSTC_BOOTSTRAP=1 CARGO_UNSTABLE_BUILD_STD=std __CARGO_TESTS_ONLY_SRC_ROOT=$library
  # With that library, clippy reports thread-local values that are `const` already.
  export CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUSTFLAGS=-Aclippy::missing_const_for_thread_local
}

# A linker for Windows, and Wine.
need_wine() {
  command -v x86_64-w64-mingw32-gcc >/dev/null && command -v wine >/dev/null ||
    apt_install gcc-mingw-w64-x86-64-win32 wine wine64
}

# Sets WINDOWS_PYTHON to a python.exe that has NumPy. NumPy 2 calls functions that Wine 8 lacks.
need_windows_python() {
  local root=$tools/windows-python
  export WINDOWS_PYTHON=$root/python.exe
  [[ -d $root/Lib/site-packages/numpy ]] && return
  conda_install "$root" --platform win-64 python=3.11 libffi libzlib vc14_runtime
  pip install --quiet --no-compile --no-deps --only-binary :all: --platform win_amd64 --python-version 3.11 \
    --target "$root/Lib/site-packages" numpy==1.26.4 >&2
}

# Sets up cargo to build for 64-bit Arm and to run the result under qemu-user. Fails if it cannot.
# rustup's standard library for Arm is used if it can be had. Otherwise Debian's compiler and its
# Arm library are unpacked into .tools/arm, which changes nothing on the system.
need_arm() {
  local triple=aarch64-unknown-linux-gnu root=$tools/arm
  command -v qemu-aarch64 >/dev/null && command -v aarch64-linux-gnu-gcc >/dev/null ||
    apt_install qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross || return
  export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
  export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L /usr/aarch64-linux-gnu"
  [[ -d $(rustc --print target-libdir --target $triple) ]] && return

  if [[ ! -e $root/ready ]]; then
    alone timeout 120 rustup target add $triple && return
    command -v apt-get >/dev/null || return
    rm -rf "$root" && mkdir -p "$root/lists/partial" "$root/packages"
    local apt=(-qq -o "Dir::State::Lists=$root/lists" -o "Dir::Cache=$root/cache"
      -o APT::Architectures::=amd64 -o APT::Architectures::=arm64 -o APT::Sandbox::User="$(id -un)")
    needs() { apt-cache "${apt[@]}" -q=0 depends "$1" | grep -oE "$2" | head -1; }
    apt-get "${apt[@]}" update >&2 || true
    local std llvm
    std=$(needs libstd-rust-web-dev 'libstd-rust-web-[0-9.]+') || return
    llvm=$(needs "$std" 'libllvm[0-9]+') || return
    (cd "$root/packages" &&
      apt-get "${apt[@]}" download rustc-web libstd-rust-web-dev{,:arm64} "$std"{,:arm64} "$llvm" libz3-4 libedit2 libxml2) || return
    for package in "$root"/packages/*.deb; do dpkg-deb -x "$package" "$root" || return; done
    rm -rf "$root/packages" "$root/lists" "$root/cache"
    touch "$root/ready"
  fi
  export RUSTC=$root/usr/bin/rustc RUSTFLAGS="--sysroot=$root/usr"
  export LD_LIBRARY_PATH=$root/usr/lib/x86_64-linux-gnu:$root/usr/lib
  "$RUSTC" --version >&2
}
