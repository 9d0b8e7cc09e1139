# Sourced by the other scripts. `prepare NAME EXTRAS` sets $venv to .venv-NAME, and installs into it when it
# is new or its requirements changed. PYTHON chooses the interpreter. Standard output is left alone.

find_python() {
    for candidate in ${PYTHON:-python3 python3.11 python3.12 python3.13 python3.14 python}; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$candidate"
            return
        fi
    done
    echo "critvals needs Python 3.11 or later; install it, or name it in PYTHON" >&2
    return 2
}

prepare() {
    venv="$root/.venv-$1"
    wanted="$root $2 $(cksum < "$root/pyproject.toml")"
    if [ -x "$venv/bin/python" ] && [ "$(cat "$venv/installed" 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    echo "Setting up $venv; later runs start at once." >&2
    python=$(find_python)
    "$python" -m venv "$venv" >&2
    "$venv/bin/python" -m pip install --quiet --disable-pip-version-check --editable "$root${2:+[$2]}" </dev/null >&2
    echo "$wanted" > "$venv/installed"
}
