"""Code shared by the workflow's scripts. A rule depends on just the modules that it imports."""

import os
import sys

# Snakemake limits BLAS to the job's threads but not numba, which reads its limit when imported.
# Sorted imports put `support` before `enkfit`, so this comes in time.
if _snakemake := getattr(sys.modules["__main__"], "snakemake", None):
    os.environ["NUMBA_NUM_THREADS"] = str(_snakemake.threads)
