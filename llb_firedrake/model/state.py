"""The named fields at one time."""

from collections.abc import Iterator, Mapping

import firedrake as fd


class State(Mapping[str, fd.Function]):
    """Firedrake functions by name, at the time `t`. Every state has `u`; one with solved temperatures has `heat`.

    A checkpoint holds a state by these names, so a new field needs no code in the storage or in the loop.
    """

    def __init__(self, fields: Mapping[str, fd.Function], t: float = 0.0) -> None:
        self._fields = dict(fields)
        self.t = t

    def __getitem__(self, name: str) -> fd.Function:
        return self._fields[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    @property
    def u(self) -> fd.Function:
        """The magnetisation M/Ms. With two sublattices it has six components: those of u_a, and then of u_b."""
        return self._fields["u"]

    def copy(self) -> "State":
        """A state with functions of its own, and the same values."""
        return State({name: field.copy(deepcopy=True) for name, field in self._fields.items()}, self.t)

    def assign(self, other: "State") -> None:
        """Take another state's values and time. The functions stay, since forms hold on to them."""
        for name, field in self._fields.items():
            field.dat.data_wo[:] = other[name].dat.data_ro
        self.t = other.t

    def norms(self) -> dict[str, float]:
        """The L² norm of each field. Collective."""
        return {name: float(fd.norm(field)) for name, field in self._fields.items()}
