"""What a second sublattice costs: scripts/python benchmarks/sublattices.py"""

from common import best_times, heading, main, nickel, row

import llb_firedrake as llb

BODIES = {"128²": [128, 128], "24³": [24, 24, 24]}
# Nickel as two antiparallel halves. Their coupling is 170 T, and they order at nickel's Tc.
PAIR = {
    "material.saturation_magnetisation": 2.45e5, "material.exchange_stiffness": 4.5e-12,
    "material.curie_temperature": 605, "sublattices.coupling": -4.16e7,
}  # fmt: skip
RELAXING = {"sublattices.exchange_relaxation": 0.07}
NOISE = {"noise.seed": 1, "scheme.name": "midpoint", "time.step": "1 fs", "time.end": "60 fs"}
COLD = {"material.damping": 0.1}
STEPS = {
    "hot": ({}, {}, False),
    "hot, with exchange relaxation": ({}, RELAXING, False),
    "the same under a laser": ({}, RELAXING, True),
    "the same with noise": (NOISE, RELAXING, False),
    "cold": (COLD, {}, False),
}


def steps() -> None:
    """Against one sublattice on the same mesh, with the same steps."""
    heading("cells", "step", "ms with one sublattice", "two over one")
    for name, sizes in BODIES.items():
        for label, (keys, more, laser) in STEPS.items():
            one, two = best_times(*(llb.load_case(nickel(sizes, own, laser), keys) for own in ({}, PAIR | more)))
            row(name, label, one, two / one)


if __name__ == "__main__":
    main(__doc__, steps)
