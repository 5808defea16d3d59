"""Checks of a printed formula against the derived one."""
