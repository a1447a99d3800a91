"""Runs Snakemake's command line in forks of this process, so that it is imported only once.

Each line of input asks for a run, and is answered by its exit status and its output. Nothing of
the project is imported here: each run reads the workflow and the library of its own folder.
"""

import gc
import json
import os
import sys

import snakemake.cli


def run(console, arguments, folder, environment):
    for number, file in enumerate([os.open(os.devnull, os.O_RDONLY), console, console]):
        os.dup2(file, number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment, SNAKEMAKE_PID=str(os.getpid()))
    sys.path[:1] = [folder, environment["PYTHONPATH"]]
    sys.argv[1:] = arguments
    snakemake.cli.main()
    sys.exit()


if __name__ == "__main__":
    snakemake.cli.get_argument_parser()  # imports the plugins
    gc.disable()  # a run is short, and collecting would copy every page that it shares
    gc.freeze()
    for line in sys.stdin:
        printed, console = os.pipe()
        if not (child := os.fork()):
            run(console, **json.loads(line))
        os.close(console)
        with os.fdopen(printed, encoding="utf-8") as pipe:
            output = pipe.read()
        print(json.dumps([os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), output]), flush=True)
