"""Shared by the tests and the doctests."""

import numpy as np
import pytest

import rdvlib as rdv


@pytest.fixture(autouse=True)
def _doctest_names(doctest_namespace: dict[str, object]) -> None:
    doctest_namespace.update(np=np, rdv=rdv)
