"""Formulations and what SymPy derives from them. Nothing here knows an inventory model."""
