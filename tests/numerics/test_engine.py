import gc

from flatheat.numerics import engine, step
from flatheat.numerics.blocks import Block
from flatheat.numerics.fast.compiled import Kernel


def test_warming_up_leaves_nothing_to_compile():
    engine.warm_up()
    kernels = [item for item in gc.get_objects() if type(item) is Kernel]
    kernels = [kernel for kernel in kernels if kernel.__module__.startswith("flatheat.")]
    assert kernels and all(kernel.dispatcher.signatures for kernel in kernels)
    engine.compute_block(step(), Block(1.5, 0.2, 0.3, (1, 90), (2, 40), (0, 5)), worst_case=True)
    assert {len(kernel.dispatcher.signatures) for kernel in kernels} == {1}
