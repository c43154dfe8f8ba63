# Sourced by the other scripts: makes .venv if needed, and installs the project into it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

find_python() {
    local name
    for name in ${PYTHON:-} python3.11 python3 python3.12 python3.13 python; do
        if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$name"
            return
        fi
    done
    echo "Python 3.11 or newer is needed. Install it, or set PYTHON to its path." >&2
    return 1
}

# install_project [EXTRA]: does nothing while pyproject.toml is as it was at the last install.
install_project() {
    local extra=${1:-} python
    local stamp=$venv/installed-${extra:-base}
    local state
    state="$root $(cksum <"$root/pyproject.toml")"
    if [[ -f $stamp && $(<"$stamp") == "$state" ]]; then
        return
    fi
    if ! "$venv/bin/python" -m pip --version >/dev/null 2>&1; then
        python=$(find_python)
        "$python" -m venv "$venv"
    fi
    echo "Installing into $venv ..." >&2
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check \
        --editable "$root${extra:+[$extra]}" >&2
    "$venv/bin/python" -m compileall -q "$root/eclipse" >&2 # as a plain install does
    echo "$state" >"$stamp"
}
