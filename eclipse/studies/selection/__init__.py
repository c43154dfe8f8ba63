"""Choosing sites among candidates: the covering problem, its search, and its bounds."""
