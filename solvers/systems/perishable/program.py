"""That of any process."""

from ...processes.program import formulate as formulate
from ...processes.program import policy_in as policy_in
from ...processes.program import solve as solve
