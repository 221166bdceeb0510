"""The FFT round trips and the time in which tsfp4 and tsfp6 reach an error on the paper's problem."""

import numpy as np

import nlde_mpi as nlde

END = 2.0
GRID = nlde.Grid([(-16, 16)], [256])


def run(method, epsilon, steps):
    equation = nlde.Equation(epsilon, lambda1=-1, V="(1 - x) / (1 + x^2)", A=["(x + 1)^2 / (1 + x^2)"])
    initial = ["exp(-x^2 / 2)", "exp(-(x - 1)^2 / 2)"]
    output = nlde.Output(diagnostics_every=END, guards=False)
    return nlde.Simulation(equation, GRID, initial, nlde.Time(method, END / steps, END), output).run(
        quiet=True
    )


def fewest_steps(method, epsilon, reference, goal):
    """By bisection."""

    def suffices(steps):
        return np.linalg.norm(run(method, epsilon, steps).psi - reference) * GRID.cell_volume**0.5 <= goal

    too_few, enough = 1, 2
    while not suffices(enough):
        too_few, enough = enough, 2 * enough
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if suffices(middle) else (middle, enough)
    return enough


def seconds(method, epsilon, steps):
    """Of the steps alone."""
    return run(method, epsilon, steps).timings["FFT and kernels"]


def table(goals, epsilon=1.0):
    reference = run("tsfp6", epsilon, round(300 / min(1, epsilon) ** 2)).psi
    yield "| error | round trips of tsfp4 | of tsfp6 | their ratio | that of the times |"
    yield "| --- " * 5 + "|"
    for goal in goals:
        steps = {method: fewest_steps(method, epsilon, reference, goal) for method in ("tsfp4", "tsfp6")}
        trips = [run(method, epsilon, count).round_trips for method, count in steps.items()]
        rounds = [[seconds(method, epsilon, count) for method, count in steps.items()] for _ in range(9)]
        times = np.min(rounds, axis=0)
        ratios = f"{trips[0] / trips[1]:.2f} | {times[0] / times[1]:.2f}"
        yield f"| {goal:g} | {trips[0]} | {trips[1]} | {ratios} |"


if __name__ == "__main__":
    print(*table([1e-6, 1e-9]), sep="\n")
