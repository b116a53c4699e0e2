"""Start the command line with one thread for every solver."""

import os
import sys

if __name__ == "__main__":
    # The libraries read these when they load, so NumPy is imported only afterwards.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"

    from .cli import main

    sys.exit(main())
