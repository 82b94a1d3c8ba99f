"""Equilibria, and how they change with a parameter."""
