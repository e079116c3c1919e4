"""A solver's failure is not an impossible beam, and its answer is not taken on trust."""

import json
import os
import subprocess
import sys

import cvxpy
import numpy as np
import pytest
from gnuradio import hrf

from support import scenes
from support.files import ROOT

ANGLES_DEG = np.linspace(-90, 90, 1801)
SECTORS = [(0, 20, 0), (55, 5, -6)]


def ripple_db(pattern, sectors):
    errors_db = [
        10 * np.log10(pattern[abs(ANGLES_DEG - middle) <= half]) - level
        for middle, half, level in sectors
    ]
    return np.ptp(np.concatenate(errors_db)) / 2


def design():
    return hrf.design_beam(scenes.station_data(), [hrf.Sector(*sector) for sector in SECTORS])


def spoil(monkeypatch, solvers, how):
    solve = cvxpy.Problem.solve

    def spoilt(problem, **settings):
        if settings["solver"] not in solvers:
            return solve(problem, **settings)
        if how == "fails":
            raise cvxpy.SolverError
        cost = solve(problem, **settings)
        (matrix,) = (variable for variable in problem.variables() if variable.ndim == 2)
        matrix.value = np.eye(matrix.shape[0])
        problem._status = "infeasible" if how == "denies" else "optimal"
        return cost

    monkeypatch.setattr(cvxpy.Problem, "solve", spoilt)


@pytest.mark.parametrize("how", ["fails", "errs"])
def test_the_other_solver_takes_over(monkeypatch, how):
    spoil(monkeypatch, ["CLARABEL"], how)
    assert ripple_db(design().pattern(ANGLES_DEG), SECTORS) < 0.55


def test_one_solvers_claim_of_infeasibility_is_not_enough(monkeypatch):
    spoil(monkeypatch, ["CLARABEL"], "denies")
    assert ripple_db(design().pattern(ANGLES_DEG), SECTORS) < 0.55


@pytest.mark.parametrize("how", ["fails", "errs"])
def test_two_failures_are_called_that(monkeypatch, how):
    spoil(monkeypatch, ["CLARABEL", "SCS"], how)
    with pytest.raises(hrf.HrfError, match="the solvers found no answer, though there may be one"):
        design()


def test_feasible_specs_on_one_blas_thread_and_on_several():
    rng = np.random.default_rng(5)
    # Clarabel fails on the first with one thread. The others have two beamwidths between sectors.
    specs = [(24, 0.1, [(-7, 11, 0), (53, 5, -7), (-53, 4, -10)])] + [
        (
            int(rng.integers(12, 17)),
            0.5,
            [
                (rng.uniform(-5, 5), rng.uniform(5, 15), 0),
                *(
                    (side * rng.uniform(52, 60), rng.uniform(2, 6), -rng.uniform(0, 15))
                    for side in (1, -1)
                ),
            ],
        )
        for _ in range(5)
    ]
    script = """
import json, sys
import numpy as np
from gnuradio import hrf
from support import scenes
for elements, ripple_db, sectors in json.loads(sys.argv[1]):
    sectors = [hrf.Sector(*sector) for sector in sectors]
    beam = hrf.design_beam(scenes.station_data(elements), sectors, ripple_db=ripple_db)
    print(np.stack([beam.weights.real, beam.weights.imag], -1).tolist())
"""
    runs = [
        subprocess.Popen(
            [sys.executable, "-c", script, json.dumps(specs)],
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": threads, "PYTHONPATH": str(ROOT / "tests")},
        )
        for threads in ("1", "2")
    ]
    for lines in [run.communicate(timeout=80)[0].splitlines() for run in runs]:
        for line, (elements, wanted_db, sectors) in zip(lines, specs, strict=True):
            fields = scenes.line_steering(elements, ANGLES_DEG).T @ (
                json.loads(line) @ np.array([1, 1j])
            )
            assert ripple_db(np.sum(abs(fields) ** 2, axis=1), sectors) < wanted_db + 0.05
