"""The papers' own procedures, step for step, each with a trace of its iterations."""
