"""What the expressions of a formula do, found by running them."""
