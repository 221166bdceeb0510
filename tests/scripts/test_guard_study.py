"""The short form of scripts/guard-study: those of its first cases that take no time."""

import functools

from guard_study import report, tolerance, trial
from guard_study.cases import draw
from guard_study.reference.solution import solve


@functools.cache
def quick_cases():
    cases = (draw(0, number) for number in range(120))
    cheap = (c for c in cases if len(c.box) == 1 and c.work < 4e5 and c.problem.epsilon > 0.3)
    plain = (c for c in cheap if c.scene not in ("jump", "thin") and "energy" not in c.spelling)
    return [(case, solve(case.problem)) for case in plain if not case.problem.typed]


def test_the_guards_meet_the_criteria_of_the_study():
    outcomes = [trial.attempt(*each) for each in quick_cases()]
    assert sum(each.error > trial.WRONG for each in outcomes) >= 3
    assert sum(each.error < trial.SOUND for each in outcomes) >= 8
    assert report.passes(outcomes), report.summary(outcomes)


def test_converge_meets_the_tolerance_that_it_claims():
    faulty = [each for each in quick_cases() if each[0].fault in ("coarse grid", "long step")]
    claims = [tolerance.attempt(*each, 1e-3, 120) for each in faulty[:3]]
    assert all(claim.error <= 1e-3 for claim in claims), tolerance.summary(claims)
