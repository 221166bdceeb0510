"""The short form of scripts/guard-study: those of its first cases whose references take no time."""

import functools

from guard_study import report, tolerance, trial
from guard_study.cases import draw
from guard_study.reference.solution import solve


@functools.cache
def solved(number):
    case = draw(0, number)
    return case, solve(case.problem)


def test_wrong_runs_warn_and_sound_ones_do_not():
    cases = [draw(0, number) for number in range(60)]
    quick = [
        c.number
        for c in cases
        if len(c.box) == 1 and c.scene not in ("jump", "thin") and c.problem.epsilon > 0.3
    ]
    outcomes = [trial.attempt(*solved(number)) for number in quick]
    assert sum(each.error > trial.WRONG for each in outcomes) >= 3
    assert len(report.sound(outcomes)) >= 8
    assert report.passes(outcomes), report.summary(outcomes)


def test_converge_meets_the_tolerance_that_it_claims():
    claims = [tolerance.attempt(*solved(number), 1e-3, 120) for number in (1, 22, 41)]
    assert all(claim.error <= 1e-3 for claim in claims), tolerance.summary(claims)
