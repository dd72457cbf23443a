import numpy as np
import pytest
from hypothesis import settings

# Seeded and without deadlines: the first call of a kernel compiles it.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def public_names(doctest_namespace):
    """Let the docstrings' examples use the public names without importing them."""
    import matplotlib

    import ocba_lib.models
    import ocba_lib.plots

    matplotlib.use("Agg")
    doctest_namespace["np"] = np
    for module in (ocba_lib, ocba_lib.models, ocba_lib.plots):
        doctest_namespace.update({n: getattr(module, n) for n in module.__all__})
