#!/usr/bin/env bash
# Install fsqpfast and all that its tests need into .venv, and run them. Arguments go to pytest.
set -eo pipefail
cd "$(dirname "$0")/.."
source scripts/common.sh

extras=test,cholmod
if [ ! -e /usr/include/suitesparse/cholmod.h ] && ! apt_install libsuitesparse-dev; then
    [ -z "$CI" ] || exit 1
    echo "Going on without CHOLMOD, whose tests will be skipped." >&2
    extras=test
fi
# scikit-sparse 0.5 needs SuiteSparse 7.4, and Debian 12 has 5.12.
limit=()
if [ "$extras" != test ] && ! grep -Eqs 'define SUITESPARSE_MAIN_VERSION +([7-9]|[1-9][0-9])' \
    /usr/include/suitesparse/SuiteSparse_config.h; then
    limit=("scikit-sparse<0.5")
fi
# Ipopt's executable is the peer of the tests through Pyomo. Debian and PyPI have only its library.
fetch_ipopt() {
    [ -x "$VENV/ipopt/bin/ipopt" ] || { command -v micromamba >/dev/null &&
        micromamba create -q -y -p "$(realpath -m "$VENV")/ipopt" -c conda-forge ipopt >/dev/null; }
}
fetch_ipopt &
fetching=$!
install_package "$extras" "${limit[@]}"
if wait $fetching; then
    export FSQPFAST_IPOPT=$(realpath "$VENV")/ipopt/bin/ipopt
elif ! command -v ipopt >/dev/null; then
    echo "Ipopt's executable is missing, and micromamba did not install it." >&2
    [ -z "$CI" ] || exit 1
    echo "Going on without the tests that compare with it." >&2
fi
[ "$extras" = test ] || export FSQPFAST_NEEDS_CHOLMOD=1 # so that its tests cannot be skipped
"$VENV/bin/python" -m pytest -q -n auto "$@"
