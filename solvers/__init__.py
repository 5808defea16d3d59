"""The methods: Pyomo programs, the papers' heuristics, tuned searches and simulation."""
