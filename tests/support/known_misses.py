"""Marks a test that holds the wanted value, and is known to miss it."""

import pytest


def known_miss(reason, *, bound, raises=AssertionError):
    """`bound` is the test that holds what is reached today, so that the miss cannot grow unseen."""
    return pytest.mark.xfail(reason=f"{reason}; see {bound.__name__}", raises=raises, strict=True)
