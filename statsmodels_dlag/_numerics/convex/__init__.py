"""Least squares with r-convex lag weights, on plain arrays."""

from .problem import Block
from .solution import BlockSolution, Solution
from .solver import solve

__all__ = ["Block", "BlockSolution", "Solution", "solve"]
