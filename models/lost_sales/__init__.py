"""Periodic review where demand that finds no stock is lost."""
