#!/usr/bin/env bash
# Install mecopt into a fresh environment outside the checkout, and use it there as a user would.
#
#     tests/try_install.sh PYTHON [wheel] [git]
#
# `git` installs the last commit, not the working tree.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/.." && pwd)
python=$1
shift
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$python" -m venv "$scratch/venv"
cd "$scratch"
export PATH="$scratch/venv/bin:$scratch/venv/Scripts:$PATH" PIP_DISABLE_PIP_VERSION_CHECK=1
unset PYTHONPATH

for source in "$@"; do
    case $source in
        wheel)
            pip wheel --quiet --no-deps --wheel-dir dist "$checkout"
            pip install --quiet --no-compile dist/mecopt-*.whl
            ;;
        git) pip install --quiet --no-compile "git+file://$checkout" ;;
        *) echo "unknown source '$source': use wheel or git" >&2 && exit 2 ;;
    esac
    python -c "import importlib.resources as r; assert (r.files('mecopt') / 'py.typed').is_file()"

    mecopt example street_canyon "$source"
    (
        cd "$source"
        mecopt solve street_canyon.toml --max-rounds 5 --out result.json
        mecopt solve street_canyon.toml --max-rounds 1 --backend cvxpy --out result.mat >/dev/null
        mecopt solve street_canyon.toml --method search --starts 8 --out search.json
        mecopt evaluate street_canyon.toml search.json --json | grep '"feasible": true'
        mecopt evaluate street_canyon.toml result.json --json | grep '"feasible": true'
        mecopt plot result.json --out result.png
        mecopt sweep --vary snr_db=5,15 --methods pdd,fpa --trials 2 --max-rounds 3 --out sweep.parquet
        mecopt plot sweep.parquet --out sweep.pdf
        for file in result.mat result.png sweep.pdf; do test -s $file; done
        mecopt explain >/dev/null
        for example in direct mixed_users; do
            mecopt example $example $example
            mecopt solve $example/$example.toml --max-rounds 2 >/dev/null
        done
    )
    pip uninstall --quiet --yes mecopt
    echo "mecopt works when installed from $source"
done
