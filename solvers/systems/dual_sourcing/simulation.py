"""That of any process."""

from ...processes.simulation import replicate as replicate
