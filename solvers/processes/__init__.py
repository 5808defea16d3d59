"""The methods for any process: value iteration, the linear program, and simulation."""
