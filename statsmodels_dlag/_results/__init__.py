"""What the families of lag regression share: one model and one results base."""
