"""The results of one fit."""
