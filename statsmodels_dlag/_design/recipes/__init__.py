"""From raw columns to variables, by a formula or by the constructor's arguments."""
