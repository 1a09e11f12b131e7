#!/usr/bin/env bash
# Make this checkout ready to use: Quantum ESPRESSO, Wannier90, and the package in .venv.
#
#     bash scripts/setup.sh [--dev]
#
# Only what is missing is installed. --dev adds the tools that the tests need.
# ROBUSTWANNIER_PROGRAMS chooses the programs, which are linked into .venv/bin:
#
#     conda    Quantum ESPRESSO 7.5 and Wannier90 4.0 from conda-forge, in .programs/
#     debian   those of apt-get, with OpenBLAS
#     auto     the default: your own from outside /usr/bin, else conda's, else Debian's
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# shellcheck source=scripts/packages.sh
source "$root/scripts/packages.sh"
# shellcheck source=scripts/programs.sh
source "$root/scripts/programs.sh"

case "${1:-}" in
    "") target=. ;;
    --dev) target=".[dev]" ;;
    *) fail "unknown argument '$1'; the only one is --dev" ;;
esac
programs=${ROBUSTWANNIER_PROGRAMS:-auto}
case $programs in
    auto | conda | debian) ;;
    *) fail "ROBUSTWANNIER_PROGRAMS is '$programs'; it must be auto, conda or debian" ;;
esac

find_python() {
    local name
    for name in python3 python3.14 python3.13 python3.12 python3.11; do
        # Debian splits ensurepip off into python3-venv, and a venv made without it has no pip.
        if "$name" -c 'import ensurepip, sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    return 1
}

install_tools() {
    local missing=()
    have dot || missing+=(graphviz)
    [ -d /usr/share/wannier90/pseudo ] || missing+=(wannier90-data)
    [ "$target" = . ] || [ -d /usr/share/espresso/pseudo ] || missing+=(quantum-espresso-data)
    find_python >/dev/null || missing+=(python3 python3-venv)
    install_packages "${missing[@]}"
    # Ubuntu 22.04 has an older python3, and 3.11 under its own name.
    find_python >/dev/null || install_packages python3.11 python3.11-venv
}

install_package() {
    local stamp=.venv/installed-from wanted
    wanted="$root $(cksum <pyproject.toml)"
    if grep -qxF -e "$wanted $target" -e "$wanted .[dev]" "$stamp" 2>/dev/null; then
        return
    fi
    echo "Installing the Python packages into $root/.venv; this takes a few minutes." >&2
    .venv/bin/python -m pip --version >/dev/null 2>&1 || "$(find_python)" -m venv .venv
    .venv/bin/python -m pip install --quiet --disable-pip-version-check --editable "$target" >&2
    echo "$wanted $target" >"$stamp"
}

cd "$root"
install_tools
provide_programs "$programs"
install_package
