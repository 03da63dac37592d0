"""Long phases show in logs and on terminals, whatever the command's own process is doing."""

import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

from dolfinx_vbi._process import phases
from dolfinx_vbi._process.status_line import ERASE, SAID, Board

COMMAND = os.getpid()
PROGRAM = """
import ctypes, os, signal, sys, time
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._process.showing import phases_shown
from dolfinx_vbi.cli.terminal import progress_bar, tell
hold_the_gil = ctypes.PyDLL(None).usleep
with phases_shown():
"""


class Clocked:
    """A board that hears this process's phases, at times that the test sets."""

    def __init__(self):
        self.now, self.board = 0.0, Board(COMMAND, 0.0)

    def __call__(self, *event):
        self.board.hear(self.now, COMMAND, *event)

    def log_until(self, end):
        lines = []
        while self.now < end:
            self.now += 0.25
            lines += self.board.log(self.now)
        return lines


@pytest.fixture
def clocked(monkeypatch):
    monkeypatch.setattr(phases, "listeners", [made := Clocked()])
    monkeypatch.setattr(phases, "_PAUSE_S", -1.0)
    return made


def start(body, **streams):
    code = PROGRAM + "".join(f"    {line}\n" for line in body.splitlines())
    return subprocess.Popen(
        [sys.executable, "-c", code], env=os.environ | {"TERM": "xterm"}, **streams
    )


def test_a_log_gets_long_phases_and_no_short_ones(clocked):
    with phases.phase("meshing"):
        assert not clocked.log_until(1.5)
    with phases.phase("finding the modes"), phases.phase("factorising", expected_s=6):
        assert clocked.log_until(14) == [
            "Finding the modes > factorising: 2 s of an estimated 6 s",
            "Finding the modes > factorising: 7 s for an estimated 6 s",
            "Finding the modes > factorising: 12 s for an estimated 6 s",
        ]
    assert clocked.log_until(15) == ["Factorising: done, 12 s", "Finding the modes: done, 12 s"]
    assert clocked.log_until(20) == ["Working: 19 s"]


def test_a_count_gives_the_fraction_and_the_time_that_is_left(clocked):
    lines = []
    for second in phases.counted("assembling", range(1, 11), "group"):
        lines += clocked.log_until(second)
    assert lines[1] == "Assembling: 60 %, group 6 of 10, 7 s, about 4 s left"


def test_a_phase_ends_with_an_error_or_a_break(clocked):
    with suppress(KeyError), phases.phase("reading"):
        raise KeyError
    for _ in phases.counted("assembling", [1, 2]):
        break
    assert clocked.board.line(3.0, 80) == "Working: 3 s"


def test_an_hour_of_repeated_phases_leaves_a_short_log(clocked):
    lines = []
    with phases.phase("Sweep", 1200, "run"):
        for run in range(1, 1201):
            with phases.phase("stepping"):
                lines += clocked.log_until(3 * run)
    assert 60 <= len(lines) <= 140


def test_a_command_that_prints_its_own_progress_is_not_doubled(clocked):
    with phases.phase("Crossing", 100, "step"):
        for second in range(3, 30, 3):
            assert not clocked.log_until(second)
            clocked(SAID, 0)


def test_a_line_fits_its_terminal_and_forgets_a_dead_worker(clocked):
    with subprocess.Popen(["true"]) as worker:
        pass
    with phases.phase("Sweep", 4, "run") as reach:
        reach(1)
        clocked.board.hear(0.0, worker.pid, phases.BEGUN, 1, "factorising", None, "", None)
        assert clocked.board.line(3.0, 80) == "Sweep (25 %) > factorising: 3 s"
        assert clocked.board.line(3.0, 20) == "Factorising: 3 s"
        clocked.board.forget_ended_workers()
        assert clocked.board.line(3.0, 80) == "[#####...............] Sweep: 25 %, run 1 of 4, 3 s"


def test_a_terminal_is_drawn_on_while_the_gil_is_held_and_left_clean():
    screen, terminal = pty.openpty()
    body = """with progress_bar("Crossing", "step", "starting") as report:
    with phase("factorising"):
        tell("begun"), hold_the_gil(1_000_000), tell("Warning: of something")
    report(5, 5)"""
    process, text = start(body, stdout=terminal, stderr=terminal), b""
    os.close(terminal)
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as file:
        while chunk := file.read(4096):
            text += chunk
    assert process.wait() == 0
    during, after = text.decode().split(f"{ERASE}Warning: of something")
    assert "\rCrossing > factorising: " in during
    assert "Crossing: 100 %, step 5 of 5" in after and after.endswith(ERASE)


@pytest.mark.verify
def test_a_workers_phase_reaches_the_log():
    body = """from dolfinx_vbi._process.showing import for_worker
import subprocess
variables, descriptors = for_worker()
code = '''
import ctypes
from dolfinx_vbi._process import phases, showing
showing.forward_phases()
with phases.phase("finding the modes"):
    ctypes.PyDLL(None).sleep(4)'''
code = __import__("textwrap").dedent(code)
subprocess.run([sys.executable, "-c", code], env=os.environ | variables, pass_fds=descriptors)"""
    _, said = start(body, stderr=subprocess.PIPE, text=True).communicate(timeout=60)
    assert said.startswith("Finding the modes: ")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_the_display_ends_in_silence_with_its_command(number):
    # A shell's background jobs inherit an ignored SIGINT.
    body = """signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with phase("meshing"):
        print(flush=True), time.sleep(30)
except KeyboardInterrupt:
    pass"""
    process = start(body, stdout=subprocess.PIPE, stderr=subprocess.PIPE, process_group=0)
    process.stdout.readline()
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    # Standard error closes only once the display has ended too.
    assert process.communicate(timeout=20)[1] == b""
