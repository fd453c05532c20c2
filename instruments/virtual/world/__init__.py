"""The simulated physics. Its true values are the oracle for tests, and no evidence about dust."""
