# Functions for the scripts, which source this file from the checkout's root.

PYTHON=${PYTHON:-python3}
VENV=${VENV:-.venv}
export PIP_DISABLE_PIP_VERSION_CHECK=1

# Install Debian packages. Fails, and names them, where that is not possible.
apt_install() {
    local as_root=()
    [ "$(id -u)" = 0 ] || as_root=(sudo)
    if ! command -v apt-get >/dev/null || ! command -v "${as_root[0]:-env}" >/dev/null; then
        echo "Missing, and cannot be installed without apt-get and root or sudo: $*" >&2
        return 1
    fi
    echo "== Installing $*"
    "${as_root[@]}" apt-get update -qq || true # the lists at hand may still serve
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "$@"
}

has_compiler_and_headers() {
    command -v "${CC:-cc}" >/dev/null && command -v "${CXX:-c++}" >/dev/null &&
        "$PYTHON" -c 'import ensurepip, os, sysconfig
assert os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h"))' 2>/dev/null
}

install_toolchain() {
    has_compiler_and_headers ||
        apt_install build-essential ca-certificates python3 python3-dev python3-venv
}

# Build the sdist and, from it, the wheel, both into dist/. Install that with the extras in $1,
# and with any further requirements that follow.
install_package() {
    install_toolchain
    if ! "$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "fsqpfast needs Python 3.11 or later. Name one with PYTHON=..." >&2
        return 1
    fi
    [ -x "$VENV/bin/pip" ] || "$PYTHON" -m venv "$VENV"
    "$VENV/bin/pip" install -q build

    echo "== Compiling fsqpfast, which takes a minute or two"
    mkdir -p build
    rm -f dist/fsqpfast-*
    if ! "$VENV/bin/python" -m build >build/build.log 2>&1; then
        tail -n 40 build/build.log >&2
        echo "The build failed. Its whole log is build/build.log." >&2
        return 1
    fi

    echo "== Installing into $VENV"
    local wheel=(dist/fsqpfast-*.whl)
    "$VENV/bin/pip" install -q --force-reinstall --no-deps "$wheel"
    # Byte-compiling the tests' peers would take longer than running the tests.
    "$VENV/bin/pip" install -q --no-compile "$wheel${1:+[$1]}" "${@:2}"
}
