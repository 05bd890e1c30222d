"""Further cases of a test, which take too long for every run. ``tox -e sweeps`` runs them."""

import pytest


def sweep(*values, **options):
    return pytest.param(*values, marks=pytest.mark.sweep, **options)
