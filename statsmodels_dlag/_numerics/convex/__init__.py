"""Least squares with r-convex lag weights, on plain arrays."""

from .problem import Block
from .solution import BlockSolution, Solution
from .solver import resolve, solve

__all__ = ["Block", "BlockSolution", "Solution", "resolve", "solve"]
