"""Work in a forked copy of the process. Each case has a process of its own, without threads."""

import os
import re
import sys

import pytest

from support.cases import DEMO, SHORT, as_options
from support.ranks import run_python

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="nothing is forked here"
)

START = """
import os, signal, threading, time
from dolfinx_vbi._process.forking import beside
own = os.getpid()
def result_of(action):
    with beside(action) as result:
        return result()
def no_child_is_left():
    try:
        os.waitpid(-1, os.WNOHANG)
    except ChildProcessError:
        return True
"""
CASES = {
    "in a copy, with more than a pipe holds": """
pid, data = result_of(lambda: (os.getpid(), bytes(10**6)))
assert pid != own and len(data) == 10**6
""",
    "an error is raised by the caller's own attempt": """
try:
    result_of(lambda: {}[os.getpid()])
except KeyError as error:
    assert error.args == (own,)
else:
    raise AssertionError
""",
    "a copy that is killed": """
assert result_of(lambda: own if os.getpid() == own else signal.raise_signal(signal.SIGKILL)) == own
""",
    "a refused fork": """
def refuse():
    raise BlockingIOError
os.fork, files = refuse, os.listdir("/proc/self/fd")
assert result_of(os.getpid) == own and os.listdir("/proc/self/fd") == files
""",
    "beside a thread": """
threading.Thread(target=time.sleep, args=(60,), daemon=True).start()
assert result_of(os.getpid) == own
""",
    "an interrupt ends the copy": """
try:
    with beside(lambda: time.sleep(600)):
        raise KeyboardInterrupt
except KeyboardInterrupt:
    pass
""",
    "the copy dies with its parent, and so frees the output": """
read, write = os.pipe()
with beside(lambda: (os.write(write, b"."), time.sleep(600))):
    os.read(read, 1)
    print("done", flush=True)
    os._exit(0)
""",
}


@pytest.mark.parametrize("case", CASES)
def test_the_result_comes_and_no_process_is_left(case):
    script = f"{START}{CASES[case]}assert no_child_is_left()\nprint('done')"
    done = run_python(1, "-W", "error", "-c", script, timeout=60)
    assert (done.stdout, done.stderr) == ("done\n", "")


def test_several_ranks_do_not_fork():
    script = f"from mpi4py import MPI{START}assert result_of(os.getpid) == own"
    assert run_python(2, "-c", script, timeout=60).returncode == 0


@pytest.mark.verify
def test_a_run_has_the_same_figures_and_report_with_and_without_forks(tmp_path):
    script = """
import os, sys
from dolfinx_vbi.cli import main
if sys.argv.pop() == "alone":
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
os.register_at_fork(after_in_parent=lambda: print("forked", file=sys.stderr))
main()
"""
    images = []
    for way, forks in (("alone", 0), ("shared", 3)):
        command = "run", DEMO, *as_options(SHORT), "-o", tmp_path / way, way
        done = run_python(1, "-c", script, *command)
        assert (done.returncode, done.stderr.count("forked")) == (0, forks), done.stderr
        files = {file.name: file.read_bytes() for file in (tmp_path / way).glob("*.png")}
        page = (tmp_path / way / "report.html").read_text()
        images.append((files, re.findall(r'"data:image/png[^"]*"', page)))
    assert images[0] == images[1] and len(files) == 6 and len(images[0][1]) == 10
