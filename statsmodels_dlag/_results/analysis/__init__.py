"""The tables and tests of a fit."""
