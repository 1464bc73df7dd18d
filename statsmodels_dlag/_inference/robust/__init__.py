"""The parts of the robust covariances."""
