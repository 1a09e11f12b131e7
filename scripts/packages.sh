# shellcheck shell=bash
# Functions that the other scripts source, to install Debian or Ubuntu packages.

fail() {
    echo "Error: $*" >&2
    exit 1
}

have() {
    command -v "$1" >/dev/null
}

as_root() {
    if [ "$(id -u)" -eq 0 ]; then
        "$@"
    elif have sudo; then
        sudo "$@"
    else
        fail "there is no sudo here; as root, run: $*"
    fi
}

install_packages() {
    [ $# -gt 0 ] || return 0
    have apt-get || fail "missing: $*. Without apt-get, install them as docs/first-run.md describes."
    echo "Installing $*" >&2
    # One unreachable source makes the update fail, though the packages may well be in another.
    as_root apt-get update -qq >&2 || true
    as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -qq -y -o DPkg::Lock::Timeout=300 --no-install-recommends "$@" >&2
}
