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

# Debian's packages, by name. Fails where there is no apt or no permission.
apt_install() {
  local sudo=()
  [[ $EUID == 0 ]] || sudo=(sudo -n)
  if ! command -v apt-get >/dev/null || ! "${sudo[@]}" true; then
    echo "Please install: $*" >&2
    return 1
  fi
  "${sudo[@]}" apt-get update -qq || true
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qqy --no-install-recommends "$@" >&2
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
}

need_gltf_validator() {
  export NODE_PATH=$tools/node/node_modules
  command -v npm >/dev/null || apt_install nodejs npm
  [[ -d $NODE_PATH/gltf-validator ]] ||
    npm install --silent --no-audit --no-fund --prefix "$tools/node" gltf-validator@2.0.0-dev.3.10
}
