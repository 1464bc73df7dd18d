"""The numerical problem: arrays, the layout and the equation."""
