# Sourced by the other scripts: `ensure_environment [EXTRA [PIP_OPTION]]` makes .venv hold the project, with
# that optional-dependency group, and installs again only when pyproject.toml has changed.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv

give_up() {
    echo "arkfhe: $1" >&2
    exit 2
}

find_python() {
    local python
    for python in ${PYTHON:-python3 python3.13 python3.12 python3.11}; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    give_up "Python 3.11 or later was not found; install it, or name it in PYTHON"
}

ensure_environment() {
    local extra=${1:-} python
    local stamp=$venv/installed-${extra:-base}
    cmp -s "$root/pyproject.toml" "$stamp" && return
    echo "arkfhe: installing into $venv" >&2
    if [ ! -x "$venv/bin/pip" ]; then
        python=$(find_python) || exit 2
        "$python" -m venv "$venv" >&2 ||
            give_up "cannot create $venv; on Debian and Ubuntu, install python3-venv"
    fi
    "$venv/bin/pip" install --quiet ${2:+"$2"} --editable "$root${extra:+[$extra]}" >&2 ||
        give_up "pip could not install the dependencies; its message is above"
    cp "$root/pyproject.toml" "$stamp"
    cp "$root/pyproject.toml" "$venv/installed-base"
}
