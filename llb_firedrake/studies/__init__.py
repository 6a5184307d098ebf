"""Convergence sweeps, and the paper's numerical section."""
