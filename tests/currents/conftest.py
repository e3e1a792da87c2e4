import pytest


@pytest.fixture(scope="module")
def quick_compiling():
    """These trainings are so short that optimising their code takes longer than running it."""
    jax = pytest.importorskip("jax")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", False)
