import gc

import numba
import pytest

from xftg.core.compiling import LISTENER
from xftg.workflow import precompile


@pytest.mark.filterwarnings("ignore::xftg.FTGWarning")
def test_the_tiny_survey_reaches_the_last_kernels():
    from xftg.locate.euler.kernel import _solve_blocks

    precompile.use_later_kernels()  # its process is silent, so a fault would go unseen
    assert _solve_blocks.signatures


def test_only_a_run_that_compiles_says_so(capsys, monkeypatch):
    monkeypatch.setattr(precompile, "thread_count", lambda: 1)
    with precompile.compiling_ahead():
        pass  # compiles, if the cache is empty
    capsys.readouterr()
    with precompile.compiling_ahead():
        assert capsys.readouterr().out == ""
        LISTENER.action()
    assert "compiling, once" in capsys.readouterr().out


@pytest.mark.parametrize("collecting", [True, False])
def test_the_collector_is_left_as_it_was_even_if_compiling_fails(collecting):
    def unsound():
        return object()

    unsound.__module__ = "xftg.core.compiling"
    (gc.enable if collecting else gc.disable)()
    try:
        with pytest.raises(numba.TypingError):
            numba.njit(unsound)()
        assert gc.isenabled() == collecting
    finally:
        gc.enable()
