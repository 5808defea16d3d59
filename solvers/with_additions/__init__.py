"""Solves a program from `formulate`, with whatever a user has added to it."""
