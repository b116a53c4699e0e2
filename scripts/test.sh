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
install_package "$extras"
[ "$extras" = test ] || export FSQPFAST_NEEDS_CHOLMOD=1 # so that its tests cannot be skipped
"$VENV/bin/python" -m pytest -q -n auto "$@"
