"""Least squares with r-convex lag weights, on plain arrays."""

from .problem import Block
from .solver import BlockSolution, Solution, resolve, solve
