"""The names that the package offers."""

import enkfit


def test_every_public_name_loads():
    assert all(getattr(enkfit, name) for name in enkfit.__all__)
