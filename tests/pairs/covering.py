"""A seeded covering array: few cases, in which every pair of features occurs that llb takes.

After a change of features.py, write array.csv again with  scripts/python tests/pairs/covering.py
"""

import csv
import random
import sys
from itertools import combinations, product
from pathlib import Path

sys.path[:0] = [str(Path(__file__).parents[1])]

from features import FEATURES, PLAIN, WITH_CONTACTS, case_of, script_terms  # noqa: E402

import llb_firedrake as llb  # noqa: E402
from llb_firedrake.case.idle import idle_parts  # noqa: E402

ARRAY = Path(__file__).with_name("array.csv")
# What a feature may need beside it.
COMPANIONS = [{"task": "midpoint"}, {"model": "above-Tc"}, {"dimension": "2"}, {"stages": "yes"}, {"dimension": "3"}]
COMPANIONS += [{"current": "density"}]
CANDIDATES = 4
# What only a mesh shows, with llb's words for it. A test holds llb to them.
REFUSED_ON_A_MESH = [
    ({"dimension": "1", "body": "periodic", "current": kind}, "has no node on the surface of a conductor")
    for kind in WITH_CONTACTS
]


def pairs_of(features):
    return set(combinations(features.items(), 2))


ALL_PAIRS = [
    ((first, a), (second, b))
    for first, second in combinations(FEATURES, 2)
    for a, b in product(FEATURES[first], FEATURES[second])
]


def refusal(features):
    """Why llb does not take a case, or None if it does. This builds no mesh, so it is quick."""
    for combination, cause in REFUSED_ON_A_MESH:
        if combination.items() <= features.items():
            return cause
    try:
        case = llb.load_case(case_of(features))
    except llb.InputError as error:
        return str(error)
    return "\n".join(idle_parts(case, list(script_terms(features).get("torques", ()))).refusals) or None


def plainest_with(pair):
    """The features of a case that has this pair and is taken. None if there is none."""
    plain = PLAIN | ({"model": "cold"} if ("task", "explicit") in pair else {})
    for count in range(len(COMPANIONS) + 1):
        for companions in combinations(COMPANIONS, count):
            features = plain | {name: value for more in companions for name, value in more.items()} | dict(pair)
            if not refusal(features):
                return features
    return None


def filled(features, pair, left, chance):
    """Gives each other feature, in a random order, the value that covers the most pairs that are left."""
    for name in chance.sample([name for name in FEATURES if name not in dict(pair)], len(FEATURES) - 2):
        options = [features | {name: value} for value in chance.sample(FEATURES[name], len(FEATURES[name]))]
        options.sort(key=lambda option: -len(pairs_of(option) & left))
        features = next(option for option in options if not refusal(option))
    return features


def covering_array():
    """The stored cases stay, with the plainest value of any new feature. Remove the file to start afresh."""
    rows = [PLAIN | row for row in stored_array() if not refusal(PLAIN | row)] if ARRAY.exists() else []
    chance, left = random.Random(0), set(ALL_PAIRS).difference(*map(pairs_of, rows))
    for pair in sorted(ALL_PAIRS, key=lambda pair: -len(FEATURES[pair[0][0]]) * len(FEATURES[pair[1][0]])):
        if pair in left and (start := plainest_with(pair)):
            candidates = [filled(start, pair, left, chance) for _ in range(CANDIDATES)]
            rows.append(max(candidates, key=lambda features: len(pairs_of(features) & left)))
            left -= pairs_of(rows[-1])
    return rows


def stored_array():
    with ARRAY.open() as file:
        return list(csv.DictReader(file))


if __name__ == "__main__":
    rows = covering_array()
    with ARRAY.open("w") as file:
        writer = csv.DictWriter(file, FEATURES, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
