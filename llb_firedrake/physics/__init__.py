"""The equation as UFL: its coefficients, energy terms and torques. Nothing here knows of time steps."""
