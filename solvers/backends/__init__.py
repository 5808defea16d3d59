"""HiGHS, SCIP and the other solvers behind one call, and programs as files."""
