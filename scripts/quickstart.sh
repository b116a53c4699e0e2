#!/usr/bin/env bash
# Install fsqpfast into .venv, and solve Svanberg's problem with 10,000 variables.
set -eo pipefail
cd "$(dirname "$0")/.."
source scripts/common.sh

install_package
"$VENV/bin/fsqpfast" demo svanberg --size 10000
echo "To use fsqpfast: source $VENV/bin/activate"
