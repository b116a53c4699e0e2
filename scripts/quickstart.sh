#!/usr/bin/env bash
# Install fsqpfast into .venv, and solve a problem in plain NumPy with 10,000 variables.
set -eo pipefail
cd "$(dirname "$0")/.."
source scripts/common.sh

install_package
"$VENV/bin/python" examples/hanging_chain.py
echo "To use fsqpfast: source $VENV/bin/activate"
