"""The schemes and the analyses, and which terms each takes. Every refusal of a term follows from these tables.

All of them take the local energies, a script's too. The terms here are those that some method cannot take.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

# What kind of model a case has.
FULL_MODEL = "full model"  # anything beyond the paper's equation
COLD_LIMIT = "cold limit"
STRAY_FIELD = "stray field"
FROZEN = "frozen region"
INTERFACES = "interfaces"  # and the exchange between grains
SUBLATTICES = "sublattices"
MODELS = frozenset({FULL_MODEL, COLD_LIMIT, STRAY_FIELD, FROZEN, INTERFACES, SUBLATTICES})

# What has no energy. All but the last have the name of their section.
NOISE = "noise"
OWN_TORQUES = "torques"
DRIVES = ("current", "slonczewski", "spin_orbit", NOISE, "laser", "heat", "exact", OWN_TORQUES)

TORQUES = frozenset({"current", "slonczewski", "spin_orbit", OWN_TORQUES})  # they can hold a state at rest

ADAPTIVE_STEPS = "adaptive steps"

WITH_NOISE = MODELS | set(DRIVES)
ALL_BUT_NOISE = WITH_NOISE - {NOISE}
PAPERS_EQUATION = frozenset({"current", "exact", OWN_TORQUES})


@dataclass(frozen=True)
class Method:
    """A scheme or an analysis. `code` names its class within its room, and `takes` the terms that it includes."""

    code: str
    takes: frozenset[str]
    full_code: str | None = None  # another class for the full model
    keys: tuple[str, ...] = ()  # that only this method and its like have
    paper_masses: tuple[str, ...] = ("consistent",)  # with any other `scheme.mass`, a scheme needs the full model
    is_explicit: bool = False  # then it needs the cold limit and lumped mass
    relaxes: bool = False  # whether an analysis always does, with the settings of [relax]
    follows_relax: bool = False  # whether it does so first if the case has [relax]
    products: tuple[str, ...] = ()  # the kinds of file that it writes; see storage/products.py
    label: str = ""  # of an analysis, for the user

    def code_for(self, terms: Collection[str]) -> str:
        """The class for a model with these terms."""
        if self.full_code and FULL_MODEL in terms:
            return self.full_code
        return self.code


NEWTON_KEYS = ("scheme.solver", "scheme.fixed_point_tolerance", "scheme.fixed_point_passes")
ADAPTIVE_KEYS = ("time.tolerance", "time.max_step")

SCHEMES = {
    "linear": Method("linear:Linear", PAPERS_EQUATION),
    "nonlinear": Method(
        "nonlinear_solvers:Nonlinear",
        ALL_BUT_NOISE,
        full_code="full.nonlinear:FullNonlinear",
        keys=NEWTON_KEYS,
        paper_masses=("consistent", "lumped"),
    ),
    "bdf2": Method("bdf2:BDF2", ALL_BUT_NOISE | {ADAPTIVE_STEPS}, full_code="full.bdf2:FullBDF2", keys=ADAPTIVE_KEYS),
    "midpoint": Method("full.midpoint:Midpoint", WITH_NOISE, paper_masses=()),
    "dissipative": Method(
        "dissipative:Dissipative",
        (ALL_BUT_NOISE - {SUBLATTICES}) | {ADAPTIVE_STEPS},
        keys=("scheme.order", *ADAPTIVE_KEYS),
    ),
    "explicit": Method("full.explicit:Explicit", ALL_BUT_NOISE, paper_masses=(), is_explicit=True),
}

EVOLVE = Method("evolve:Evolve", WITH_NOISE | {ADAPTIVE_STEPS})

# The analyses in which no time passes, by the section that asks for each. One that relaxes stands before "relax".
TIMELESS = {
    "hysteresis": Method("loop:Loop", MODELS | TORQUES, relaxes=True, label="hysteresis"),
    "modes": Method(
        "modes:Modes", MODELS | TORQUES, follows_relax=True, products=("modes", "response"), label="search for modes"
    ),
    "barrier": Method("barrier:Barrier", MODELS, relaxes=True, products=("path",), label="search for a barrier"),
    "relax": Method("relax:Relax", MODELS, relaxes=True, label="relaxation"),
}

SCHEME_KEYS = tuple(dict.fromkeys(key for method in SCHEMES.values() for key in method.keys))


def schemes_with(key: str) -> list[str]:
    """The names of the schemes to which a key applies."""
    if key not in SCHEME_KEYS:
        return list(SCHEMES)
    return [name for name, method in SCHEMES.items() if key in method.keys]


def schemes_that_take(terms: Collection[str]) -> list[str]:
    """The names of those that take them with any material and elements."""
    return [name for name, method in SCHEMES.items() if method.takes.issuperset(terms) and not method.is_explicit]


def not_taken(takes: Collection[str], terms: Mapping[str, str]) -> dict[str, str]:
    """Those of a case's terms that a method leaves out, each with the words for it."""
    return {term: words for term, words in terms.items() if term not in takes}


def either(names: Collection[str]) -> str:
    """Quoted, as a choice for a message."""
    *others, last = (f'"{name}"' for name in names)
    if not others:
        return last
    return f"{', '.join(others)} or {last}"
