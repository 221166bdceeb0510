"""Contestants as processes that stay alive between turns, so that their turns can be interleaved."""

import json
import subprocess
import sys
from pathlib import Path

HERE = Path(__file__).parent


def mpiexec(ranks):
    return ["mpiexec", "-n", str(ranks)]


class Contestant:
    def __init__(self, launcher, *command):
        self._process = subprocess.Popen(
            [*launcher, *map(str, command)], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        )

    def ask(self, request):
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return self.answer()

    def answer(self):
        return json.loads(self._process.stdout.readline())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate(timeout=60)


def worker(ranks, points, launcher=("mpiexec",)):
    return Contestant([*launcher, "-n", str(ranks)], sys.executable, HERE / "worker.py", json.dumps(points))


def floor(ranks, points, scratch):
    program = Path(scratch, "fft_floor")
    if not program.exists():
        libraries = ["-lfftw3_mpi", "-lfftw3", "-lm"]
        subprocess.run(["mpicc", "-O2", HERE / "fft_floor.c", "-o", program, *libraries], check=True)
    contestant = Contestant(mpiexec(ranks), program, 4 if len(points) == 3 else 2, *points)
    contestant.answer()  # Planning is over.
    return contestant
