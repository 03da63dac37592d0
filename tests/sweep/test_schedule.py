import gc
from concurrent.futures import Future

import pytest

from dolfinx_vbi.sweep import driver
from dolfinx_vbi.sweep.journal import open_journal
from dolfinx_vbi.sweep.plan import Axis, Run, SweepPlan, WindSearch, failed
from dolfinx_vbi.sweep.schedule import Schedule
from dolfinx_vbi.sweep.searches import searches, verdict_runs
from dolfinx_vbi.sweep.serving import runner_loaded
from dolfinx_vbi.sweep.workers import WorkerCrashError

SEEDS = Axis("seed", [1, 2], [{}, {}])
PLAN = SweepPlan([SEEDS], [100.0, 200.0, 300.0], 2, WindSearch(60.0, 0.2), {}, [])


def done(result):
    future = Future()
    future.set_result(result)
    return future


def record(run):
    peak = {"value": 1 / (10 + abs(run.speed_kmh - 170 - 60 * run.choice[0]))}
    offload = {"utilisation": ((run.gust or 0) / (50 - run.speed_kmh / 10)) ** 3}
    verdicts = {"deck_acceleration": peak, "deflection": peak, "offload": offload}
    return failed("") | {"status": "completed", "verdicts": verdicts}


def prompt(_source, _job, _fingerprint, runs):
    return done(list(map(record, runs)))


def test_a_slow_run_holds_up_only_its_own_series(tmp_path):
    with open_journal(tmp_path / "one", {}, False, False) as alone:
        Schedule(None, {}, alone, searches(PLAN, alone.records)).run([prompt], None)
    held, first = Future(), Run((0,), 100.0)
    its_refinements = {run for run in verdict_runs(PLAN, alone.records) if run.choice == (0,)}
    its_refinements -= set(PLAN.grid())
    assert {run.speed_kmh for run in its_refinements} == {125, 150, 175, 250}

    def slow(*job):
        return held if job[-1] == [first] else prompt(*job)

    def release(finished, known):
        if known - finished == 1 and not held.done():
            assert alone.records.keys() - journal.records.keys() == {first, *its_refinements}
            held.set_result([record(first)])

    with open_journal(tmp_path / "two", {}, False, False) as journal:
        Schedule(None, {}, journal, searches(PLAN, journal.records)).run([slow, prompt], release)
    assert journal.records == alone.records


def test_the_others_prepare_while_one_plans_and_may_crash_in_that():
    planning, crash = Future(), Future()
    crash.set_exception(WorkerCrashError())

    def other(_source, *job):
        assert job == ("prepare", 1)
        planning.set_result(PLAN)
        return crash

    assert driver.make_plan([lambda *_: planning, other], None) is PLAN


@pytest.mark.parametrize("workers", [1, 2, 7])
@pytest.mark.parametrize("sheets", ["", "abcde"])
def test_figures_keep_their_order(workers, sheets):
    def drawing(_source, _job, own):
        return done(own.upper())

    assert driver._draw([drawing] * workers, None, sheets) == list(sheets.upper())


def test_a_rank_gets_its_garbage_collector_back():
    with runner_loaded():
        assert gc.isenabled() and gc.get_freeze_count()
    assert gc.isenabled() and not gc.get_freeze_count()
