"""The time-stepping schemes, by the name that a case gives them."""

from .base import History, Scheme
from .bdf2 import BDF2
from .linear import Linear
from .nonlinear import Nonlinear

SCHEMES: dict[str, type[Scheme]] = {"linear": Linear, "nonlinear": Nonlinear, "bdf2": BDF2}

__all__ = ["SCHEMES", "History", "Scheme"]
