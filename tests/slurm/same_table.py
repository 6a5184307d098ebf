"""Exit with 0 only if two CSV files hold the same numbers, up to the solvers' tolerance."""

import sys

import numpy as np

found, expected = (np.genfromtxt(path, delimiter=",", names=True) for path in sys.argv[1:])
assert found.dtype.names == expected.dtype.names
assert found.size == expected.size > 1, f"{found.size} rows, and {expected.size} expected"
for name in expected.dtype.names:
    if not name.endswith("iterations"):  # these depend on the number of ranks
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-6, atol=1e-7, err_msg=name)
