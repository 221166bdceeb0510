"""Initial states. `KINDS` maps the case file's [[initial.<key>]] tables to their classes."""

from .base import InitialState, Spinor, Sum
from .field_file import FieldData, FieldFile
from .misprojection import misprojected
from .noise import Noise
from .packet import WavePacket
from .plane_wave import PlaneWave
from .solitary_wave import SolitaryWave

KINDS: dict[str, type[InitialState]] = {
    kind.key: kind for kind in (WavePacket, PlaneWave, SolitaryWave, Noise, FieldFile)
}

__all__ = [
    "KINDS",
    "FieldData",
    "FieldFile",
    "InitialState",
    "Noise",
    "PlaneWave",
    "SolitaryWave",
    "Spinor",
    "Sum",
    "WavePacket",
    "misprojected",
]
