"""Running a test in a process of its own, because it may crash, hang or change the process."""

import functools
import inspect
import os
import pickle
import runpy
import subprocess
import sys

TIMEOUT = 240


def in_new_process(test):
    """The process must exit cleanly and print nothing. The test's arguments are pickled."""

    @functools.wraps(test)
    def start(**arguments):
        done = subprocess.run(
            [sys.executable, "-W", "ignore", "-X", "faulthandler", __file__],
            input=pickle.dumps((inspect.getfile(test), test.__name__, arguments)),
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            capture_output=True,
            timeout=TIMEOUT,
        )
        printed = (done.stdout + done.stderr).decode(errors="replace")
        assert (done.returncode, printed) == (0, ""), printed

    return start


if __name__ == "__main__":
    path, name, arguments = pickle.load(sys.stdin.buffer)
    inspect.unwrap(runpy.run_path(path)[name])(**arguments)
