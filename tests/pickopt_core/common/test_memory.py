import gc

import pytest

from pickopt._common.memory import collector_paused


@pytest.mark.parametrize("on", [False, True])
def test_the_collector_is_left_as_it_was_found(on):
    gc.enable() if on else gc.disable()
    try:
        with pytest.raises(KeyError), collector_paused():
            assert not gc.isenabled()
            raise KeyError
        assert gc.isenabled() == on
    finally:
        gc.enable()
