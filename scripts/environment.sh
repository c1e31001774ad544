# Sourced by the other scripts: enters the checkout, and makes or refreshes .venv.
# PYTHON names the interpreter to make it with.

cd "$(dirname "$0")/.."

if [ ! -x .venv/bin/python ]; then
    for python in ${PYTHON:-python3.11 python3 python} ""; do
        if [ -z "$python" ]; then
            echo "flatheat needs Python 3.11 or later; set PYTHON to one" >&2
            exit 1
        fi
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    # Debian's Python can lack ensurepip.
    "$python" -m venv --clear .venv >/dev/null 2>&1 || {
        "$python" -m venv --clear --without-pip .venv
        "$python" -m pip --python .venv/bin/python install --quiet pip
    }
fi
PATH="$PWD/.venv/bin:$PATH"

# A strict editable install is a tree of links that mypy can follow. It must be made again when
# a file is added or removed.
stamp=$({
    pwd
    cat pyproject.toml
    find numerics service store workers -name __pycache__ -prune -o -type f -print | sort
} | cksum)
if [ "$stamp" != "$(cat .venv/stamp 2>/dev/null)" ] || [ ! -d build ]; then
    echo "Installing flatheat into .venv" >&2
    # Compiling only the modules that get imported is much quicker, if Python may keep them.
    python -m pip install --quiet --disable-pip-version-check \
        --no-compile ${PYTHONDONTWRITEBYTECODE:+--compile} \
        --editable ".[test]" --config-settings editable_mode=strict
    echo "$stamp" > .venv/stamp
fi
