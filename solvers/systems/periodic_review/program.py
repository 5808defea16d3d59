"""The program of the systems with a band of levels."""

from ...bands.open_program import formulate as formulate
from ...bands.program import solve as solve
