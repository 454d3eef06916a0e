"""What we assume of our libraries, beyond what the other tests would show."""

from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numba
import pytest
from scipy.integrate import solve_ivp

from abm.kernel.compiler import entry
from odes.fitting.integrator import _compiled


def test_lsoda_keeps_two_threads_apart():
    """Before SciPy 1.17 it had one state for the whole process. The barrier makes the two solves overlap."""
    both = Barrier(2)

    def decay(rate):
        waits = iter(range(3))

        def change(_time, amount):
            if next(waits, None) is not None:
                both.wait(60)
            return -rate * amount

        return solve_ivp(change, (0, 1), [1.0], "LSODA", rtol=1e-10, atol=1e-12).y[0, -1]

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(decay, [1, 2])) == pytest.approx([0.36787944117, 0.13533528324])


@pytest.mark.parametrize("compile_", [entry, _compiled])
def test_code_is_compiled_where_numba_has_no_folder_to_write_to(compile_):
    """Numba finds no place for the cache of a function without a file, as for one on a read-only disk."""
    names = {"__name__": __name__}
    exec("def double(x):\n    return 2 * x", names)
    with pytest.raises(RuntimeError, match="no locator available"):
        numba.njit(cache=True)(names["double"])
    assert compile_(names["double"])(2) == 4
