"""Compares a plan with a drive test, and fits the plan to it."""
