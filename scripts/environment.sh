# Sourced by the other scripts: enters the checkout, and makes or refreshes .venv.
# PYTHON names the interpreter to make it with. A script may set `extras` to one of the project's,
# and `floors` to get .venv-floors instead, with the lowest version of every dependency.

cd "$(dirname "$0")/.."
extras=${extras:-}
floors=${floors:-}
venv=.venv${floors:+-floors}

# Compiling every installed module takes longer than installing them, and compiling the imported
# ones in every process longer still. So Python keeps those, in folders that git ignores.
unset PYTHONDONTWRITEBYTECODE

if [ ! -x "$venv/bin/python" ]; then
    for python in ${PYTHON:-python3.11 python3 python} ""; do
        if [ -z "$python" ]; then
            echo "flatheat needs Python 3.11 or later; set PYTHON to one" >&2
            exit 1
        fi
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
    done
    # Debian's Python can lack ensurepip.
    "$python" -m venv --clear "$venv" >/dev/null 2>&1 || {
        "$python" -m venv --clear --without-pip "$venv"
        "$python" -m pip --python "$venv/bin/python" install --quiet pip
    }
fi
PATH="$PWD/$venv/bin:$PATH"

# A strict editable install is a tree of links that mypy can follow. It must be made again when
# a file is added or removed.
stamp=$({
    pwd
    cat pyproject.toml
    find front basics numerics service store workers -name __pycache__ -prune -o -type f -print | sort
} | cksum)
if [ "$stamp" != "$(cat "$venv/stamp$extras" 2>/dev/null)" ] || [ ! -d build ]; then
    echo "Installing flatheat into $venv" >&2
    : > "$venv/constraints.txt"
    if [ -n "$floors" ]; then
        sed -nE 's/^ +"([^">]+)>=([^"]+)",$/\1==\2/p; /^]/q' pyproject.toml > "$venv/constraints.txt"
    fi
    install() {
        python -m pip install --quiet --disable-pip-version-check --no-compile \
            --constraint "$venv/constraints.txt" "$@"
    }
    if [ "$extras" = test ]; then
        # s3fs pins botocore, and boto3 must match it. pip would try each boto3 in turn, for minutes.
        install s3fs
        python -c 'from botocore import __version__ as v; print(f"boto3=={v}")' >> "$venv/constraints.txt"
    fi
    install --editable ".${extras:+[$extras]}" --config-settings editable_mode=strict
    echo "$stamp" | tee "$venv/stamp" > "$venv/stamp$extras"
fi
