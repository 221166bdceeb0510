import math
import re

import nlde_mpi as nlde

LINE = nlde.Grid([(-20, 20)], [256])


def packet(**keys):
    return nlde.WavePacket(**{"width": 2, "mass": 1} | keys)


def only_warning(simulation, topic, *phrases):
    warnings = simulation.run(quiet=True).warnings
    assert [each.topic for each in warnings] == [topic], warnings
    assert all(phrase in warnings[0] for phrase in phrases), warnings
    return warnings[0]


def last_row(simulation):
    """Of a run that must be silent."""
    result = simulation.run(quiet=True)
    assert result.warnings == ()
    return {name: column[-1] for name, column in result.diagnostics.items()}


def advised_points(warning):
    return int(re.search(r"grid.points along \w to (\d+)", warning)[1])


def advised_step(warning):
    return float(re.search(r"Use .*time.step = (\S+) or less", warning)[1])


def speed(wavenumber):
    return wavenumber / math.hypot(1, wavenumber)


def cured(simulation):
    """The result of following all the advice of a run that warns. It must be silent."""
    warnings = simulation.run(quiet=True).warnings
    remedy = {key: value for warning in warnings for key, value in warning.remedy.items()}
    assert remedy, warnings
    result = simulation.varied(remedy).run(quiet=True)
    assert result.warnings == ()
    return result
