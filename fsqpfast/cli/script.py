"""`fsqpfast run`: a Python script, with fsqpfast in Ipopt's place."""

import os
import runpy
import sys

from ..adapters._replacement import replace_ipopt


def run_script(words: list[str]) -> int:
    """As `python SCRIPT` or `python -m MODULE` would, with the words that follow."""
    module = words[0] == "-m"
    if module and len(words) == 1:
        print("fsqpfast run: error: -m needs the name of a module", file=sys.stderr)
        return 2
    if not module and not os.path.exists(words[0]):
        print(f"fsqpfast run: error: there is no script {words[0]}", file=sys.stderr)
        return 1
    replace_ipopt()  # to the end of the process: threads and exit handlers may outlast the script
    sys.argv = words[module:]
    sys.path.insert(0, os.getcwd() if module else os.path.dirname(os.path.realpath(words[0])))
    if module:
        runpy.run_module(words[1], run_name="__main__", alter_sys=True)
    else:
        runpy.run_path(words[0], run_name="__main__")
    return 0
