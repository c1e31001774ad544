import numpy as np

from flatheat.numerics import ramp
from flatheat.numerics.blocks import Block
from flatheat.numerics.engine import compute_block
from flatheat.numerics.fast import reuse_orders
from flatheat.numerics.fast.reuse_orders import Reusable


def test_skipping_columns_changes_no_value(monkeypatch):
    block = Block(1.7, 0.2, 0.3, (0, 7, 30), (0, 3, 25, 26, 40), (0, 1, 3, 4, 6))
    verdicts, survives = [], Reusable.survives
    monkeypatch.setattr(
        Reusable, "survives", lambda *a: verdicts.append(survives(*a)) or verdicts[-1]
    )
    skipping = compute_block(ramp(), block, worst_case=True)
    assert any(verdicts) and not all(verdicts)
    monkeypatch.setattr(reuse_orders, "NEGLIGIBLE", np.nan)
    for name, values in compute_block(ramp(), block, worst_case=True).values.items():
        np.testing.assert_allclose(skipping.values[name], values, rtol=1e-4, err_msg=name)


def test_what_is_not_a_number_is_never_reused():
    assert Reusable(0, np.array([0.0, np.inf])).survives(np.array([0.0, 1e300]))
    assert not Reusable(0, np.array([0.0])).survives(np.array([1e-320]))
    assert not Reusable(0, np.array([np.nan])).survives(np.array([0.0]))
    assert not Reusable(0, np.array([np.inf])).survives(np.array([np.inf]))
