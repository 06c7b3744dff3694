"""Checks of whole numbers."""

from .errors import InputError


def check_range(name: str, value: object, low: int, high: int) -> None:
    """Refuse a `value` that is not a whole number from `low` to `high`."""
    if type(value) is not int or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def is_power_of_two(n: int) -> bool:
    return n > 0 and n & (n - 1) == 0
