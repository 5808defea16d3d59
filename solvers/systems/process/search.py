"""That of any process."""

from ...processes.search import solve as solve
