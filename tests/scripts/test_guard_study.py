from guard_study import report, trial
from guard_study.cases import draw
from guard_study.reference.solution import solve


def test_the_short_form_of_the_study():
    cases = [draw(0, number) for number in range(24)]
    # The references of these take seconds each.
    cases = [case for case in cases if len(case.box) == 1 and case.scene != "jump"]
    outcomes = [trial.attempt(case, solve(case.problem)) for case in cases]
    assert sum(each.error > trial.WRONG for each in outcomes) >= 3
    assert len(report.sound(outcomes)) >= 8
    assert report.passes(outcomes), report.summary(outcomes)
