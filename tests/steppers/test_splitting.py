"""TSFP and its fourth-order relative on the paper's problem."""

import math

import numpy as np
import pytest
from reference import orders, paper_error, paper_run

PUBLISHED_TIME_ERRORS = {1: [1.60e-1, 9.56e-3, 5.95e-4], 1 / 4: [2.60, 2.18e-1, 1.06e-2]}


@pytest.mark.parametrize("epsilon", PUBLISHED_TIME_ERRORS)
def test_published_errors_in_time(epsilon):
    errors = [paper_error("tsfp", step, epsilon) for step in (0.4, 0.1, 0.025)]
    assert errors == pytest.approx(PUBLISHED_TIME_ERRORS[epsilon], rel=0.01)


def test_published_errors_in_space():
    errors = [paper_error("tsfp", 2.5e-4, points=points) for points in (16, 32, 64, 128)]
    assert errors == pytest.approx([1.68, 4.92e-1, 4.78e-2, 1.40e-4], rel=0.01)


def test_resonant_steps_have_the_improved_bound():
    """With τ = 2πε²/N the general bound τ²/ε⁴ does not shrink with ε at all, while τ²/ε² falls as ε²."""
    epsilons = np.array([1 / 2, 1 / 4, 1 / 8, 1 / 16])
    for count in (32, 64):
        steps = math.tau * epsilons**2 / count
        # One period of the largest ε is a whole number of periods of the others.
        errors = [
            paper_error("tsfp", *pair, points=256, end=math.pi / 2)
            for pair in zip(steps, epsilons, strict=True)
        ]
        constants = errors / (steps / epsilons) ** 2
        assert constants.max() < 1.5 * constants.min()
        assert orders(errors) == pytest.approx(2, abs=0.3)


def test_fourth_order_reaches_1e_8_with_twenty_times_fewer_ffts():
    assert paper_error("tsfp4", 0.02) < 1e-8
    round_trips = paper_run("tsfp4", 0.02).round_trips
    step = 2 / (20 * round_trips)
    assert paper_run("tsfp", step).round_trips >= 20 * round_trips
    assert paper_error("tsfp", step) > 1e-8
