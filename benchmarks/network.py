"""Two ranks in network namespaces, over TCP on a link of limited rate. Needs root, iproute2 and Open MPI."""

import math
import os
import statistics
import subprocess
from contextlib import contextmanager
from pathlib import Path

from processes import worker
from steps import label, ratios, spread

ADDRESSES = ("192.0.2.1", "192.0.2.2")
SPACES = [f"nlde{os.getpid()}n{number}" for number in (1, 2)]
STEPS = 4
# Of a full TCP segment, and of the frame that carries it.
PAYLOAD, FRAME = 8948, 9014


def _run(words):
    subprocess.run(words.split(), check=True, capture_output=True)


@contextmanager
def _two_nodes(scratch):
    """Gives the launcher. Each namespace has its own host name and core, so that MPI sees two nodes."""
    first, second = SPACES
    cores = sorted(os.sched_getaffinity(0))
    agent = Path(scratch, "enter")
    enter = f"ip netns exec {second} taskset -c {cores[-1]} unshare --uts"
    agent.write_text(f'#!/bin/sh\nshift\nexec {enter} sh -c "hostname {second}; $*"\n')
    agent.chmod(0o755)
    try:
        for space in SPACES:
            _run(f"ip netns add {space}")
        _run(f"ip link add wire netns {first} type veth peer name wire netns {second}")
        for address, space in zip(ADDRESSES, SPACES, strict=True):
            for words in (f"addr add {address}/24 dev wire", "link set wire up mtu 9000", "link set lo up"):
                _run(f"ip -n {space} {words}")
        options = f"--mca plm_rsh_agent {agent} --mca pml ob1 --mca btl tcp,self --bind-to none"
        options += f" --host {','.join(ADDRESSES)}"
        yield f"ip netns exec {first} taskset -c {cores[0]} mpiexec {options}".split()
    finally:
        for space in SPACES:
            subprocess.run(["ip", "netns", "delete", space], capture_output=True)


def _limit(bytes_per_second):
    rate = int(8 * bytes_per_second * FRAME / PAYLOAD)
    for space in SPACES:
        _run(f"tc -n {space} qdisc replace dev wire root tbf rate {rate}bit burst 256kb latency 20ms")


def table(points, rounds, scratch):
    """A rank sends a quarter of the field, twice in a step."""
    sent = 32 * math.prod(points)
    step = {
        precision: ["ours", "tsfp", STEPS, {"message_precision": precision}]
        for precision in ("double", "single")
    }
    with _two_nodes(scratch) as launcher, worker(2, points, launcher) as ranks, worker(2, points) as local:
        if not (difference := ranks.ask(["difference", "laser"])) < 1e-12:
            raise SystemExit(f"Over TCP, NumPy's field differs by {difference:.1e}.")

        def median(contestant, request):
            return statistics.median([contestant.ask(request) for _ in range(rounds + 1)][1:])

        alone, free = median(local, step["double"]), median(ranks, step["double"])
        ranks.ask(step["single"])
        yield f"{label(points)}: a step takes {1e3 * alone:.0f} ms in shared memory, and {1e3 * free:.0f} ms"
        yield "on the unlimited link, where the same cores do TCP's work.\n"
        yield "| at the link's rate, ms | bare Sendrecv, ms | step, ms | step / the first | double / single |"
        yield "| --- " * 5 + "|"
        for seconds in (free, 5 * free):
            _limit(sent / seconds)
            requests = ["bare_sending", sent], *step.values()
            bare, double, single = zip(
                *([ranks.ask(each) for each in requests] for _ in range(rounds)), strict=True
            )
            ideal = [seconds] * rounds
            cells = (f"{1e3 * statistics.median(each):.0f}" for each in (ideal, bare, double))
            gains = (spread(ratios(double, each)) for each in (ideal, single))
            yield f"| {' | '.join((*cells, *gains))} |"


def rounding(points):
    """What single-precision messages do to the field and the mass."""
    yield f"| {label(points)}, steps | l2 error | change of mass |\n| --- | --- | --- |"
    with worker(2, points) as ranks:
        for steps in (10, 100, 1000, 10000):
            error, mass = ranks.ask(["single_precision", steps])
            yield f"| {steps:,} | {error:.0e} | {mass:+.0e} |"
