"""A scheme and the machine that runs it, and how one pair derives from another."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, get_type_hints

from ...base.arguments import exact, exact_fields
from ...base.errors import InputError
from ...base.ranges import check_range, is_power_of_two
from ...base.settings import choose, named, typed
from ...golden.ckks.params import MAX_LIMBS, MAX_LOG_DEGREE, BootstrapPlan, Scheme
from ...golden.ring.primes import find_primes
from .. import paper
from ..fpga import on_block_ram
from ..machine import COLUMNS, WORD_BYTES, ImpliedLogDegree, Machine
from .sizing import fitted, lanes_for

PAPER_CLOCK_MHZ = 1_000_000 // paper.CLOCK_PERIOD_PS
_FASTEST_CLOCK_MHZ = 10_000


def _field_types(cls: type) -> dict[str, Any]:
    hints = get_type_hints(cls)
    return {field.name: hints[field.name] for field in fields(cls)}


TABLES: dict[str, dict[str, Any]] = {
    "scheme": {
        **dict.fromkeys(("log_degree", "degree", "dnum", "digit_limbs", "log_scale", "secret_weight"), int),
        **dict.fromkeys(("q", "q_bits", "p", "p_bits"), tuple),
    },
    "bootstrap": {"enabled": bool, **_field_types(BootstrapPlan)},
    "machine": {"scratchpad_bytes": int, **_field_types(Machine)},
    "model": {"clock_mhz": int},
}
_TABLE_OF = {key: table for table, keys in TABLES.items() for key in keys}


@dataclass(frozen=True)
class Config:
    """Everything that a command needs to know. The scheme is one that the machine can run.

    Attributes:
        clock_mhz: What turns the cycle model's cycles into seconds. No binary and no Verilog depends on it.
    """

    name: str
    scheme: Scheme
    machine: Machine
    clock_mhz: int = PAPER_CLOCK_MHZ

    def __post_init__(self) -> None:
        exact_fields(self)
        check_range("clock_mhz", self.clock_mhz, 1, _FASTEST_CLOCK_MHZ)
        if self.scheme.log_degree != self.machine.log_degree:
            raise InputError(
                f"the scheme has N = {self.scheme.degree} and the machine N = {self.machine.degree}; "
                f"give the machine log_degree = {self.scheme.log_degree}"
            )
        widest = max(self.scheme.q + self.scheme.p)
        if widest.bit_length() > self.machine.word_bits:
            raise InputError(
                f"the prime {widest} has {widest.bit_length()} bits and is wider than the word: "
                f"word_bits = {self.machine.word_bits}"
            )


def with_block_ram(config: Config) -> Config:
    return replace(config, machine=on_block_ram(config.machine))


@exact
def derive(name: str, tables: Mapping[str, Any], base: Config | None = None) -> Config:
    """`base` with the settings of a file's tables, such as `{"machine": {"clusters": 8}}`.

    What depends on a changed setting follows it unless it is set too: the primes follow N, and the number
    of special primes follows the size of a digit. N and the lanes follow each other where `base` has
    N = lanes². The machine's tables and RF (NoC) grow to what the scheme needs.
    """
    tables = named(tables, TABLES, "the settings")
    scheme, plan, machine, model = (_typed(tables.get(table, {}), table) for table in TABLES)
    clock_mhz = model.get("clock_mhz", base.clock_mhz if base else PAPER_CLOCK_MHZ)
    log_degree, machine["lanes"] = _ring(scheme, machine, base)
    in_bytes = machine.pop("scratchpad_bytes", None)
    if in_bytes is not None:
        if "scratchpad_limbs" in machine:
            raise InputError("scratchpad_bytes and scratchpad_limbs are both given; keep one")
        words = (asdict(base.machine) if base else {}) | machine
        bits = words.get("word_bits", Machine.word_bits) if words.get("packed_words") else 8 * WORD_BYTES
        machine["scratchpad_limbs"] = 8 * in_bytes // (max(1, bits) << log_degree)
    inherited = base.scheme.bootstrap if base else None
    bootstrap = None
    if plan.pop("enabled", "bootstrap" in tables or inherited is not None):
        defaults = asdict(inherited or BootstrapPlan())
        defaults["ephemeral_weight"] = min(defaults["ephemeral_weight"], 1 << log_degree)
        bootstrap = BootstrapPlan(**defaults | plan)
    parameters = _scheme(scheme, log_degree, bootstrap, base and base.scheme)
    try:
        sized = fitted(parameters, asdict(base.machine) if base else {}, machine)
        return Config(name, parameters, sized, clock_mhz)
    except InputError as error:
        if in_bytes is None or "scratchpad_limbs" not in str(error):
            raise
        raise InputError(f"scratchpad_bytes cannot be {in_bytes}: {error}") from error


def place_of(given: object) -> tuple[str, str]:
    """The table and the key that are meant. A key may name its table, as `machine.clusters` does."""
    prefix, dot, key = str(given).rpartition(".")
    key = choose(key, _TABLE_OF, "key of a configuration:")
    table = choose(prefix, TABLES, "table") if dot else _TABLE_OF[key]
    check_placement({key: None}, table)
    return table, key


def by_table(settings: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    tables: dict[str, dict[str, Any]] = {}
    for given, value in settings.items():
        table, key = place_of(given)
        if key in tables.setdefault(table, {}):
            raise InputError(f"{key} is given twice")
        tables[table][key] = value
    return tables


def overridden(name: str, settings: Mapping[str, Any], base: Config) -> Config:
    """`derive` for settings without their tables.

    A size that `base` holds below the one that it would grow to stays there, unless it depends on a setting.
    """
    config, unchanged = derive(name, by_table(settings), base), derive(name, {}, base).machine
    given, grown = by_table(settings).get("machine", {}), vars(config.machine)
    kept = {
        key: size
        for key, size in vars(base.machine).items()
        if key not in given and size != grown[key] == getattr(unchanged, key)
    }
    return replace(config, machine=replace(config.machine, **kept))


def check_placement(table: object, name: str) -> None:
    """Refuse a key that belongs in another table, and say in which."""
    for key in table if isinstance(table, Mapping) else ():
        for home, types in TABLES.items():
            if key.lower() in types and key.lower() not in TABLES.get(name, ()):
                raise InputError(f"{key} belongs under [{home}]")


def _typed(table: object, name: str) -> dict[str, Any]:
    check_placement(table, name)
    types = TABLES[name]
    given = named(table, types, f"[{name}]").items()
    return {k: typed(value, k, types[k]) for k, value in given if not isinstance(value, ImpliedLogDegree)}


def _ring(scheme: dict[str, Any], machine: dict[str, Any], base: Config | None) -> tuple[int, int]:
    """log2 N and the lanes. One that is not given follows the other, unless `base` has N ≠ lanes²."""
    named_degrees = [table["log_degree"] for table in (scheme, machine) if "log_degree" in table]
    if "degree" in scheme:
        degree = scheme["degree"]
        if not is_power_of_two(degree) or degree > 1 << MAX_LOG_DEGREE:
            raise InputError(f"degree must be a power of two up to 2^{MAX_LOG_DEGREE}, not {degree}")
        named_degrees.append(degree.bit_length() - 1)
    if len(set(named_degrees)) > 1:
        raise InputError("the values of degree and log_degree disagree; give only one")
    apart = base.machine if base and not base.machine.is_square else None
    if named_degrees:
        log_degree = named_degrees[0]
        check_range("log_degree", log_degree, 4, MAX_LOG_DEGREE)
        lanes = min(apart.lanes, (1 << log_degree) // COLUMNS) if apart else lanes_for(log_degree)
        return log_degree, machine.get("lanes", lanes)
    if "lanes" in machine:
        return int((apart or Machine(lanes=machine["lanes"], clusters=1)).log_degree), machine["lanes"]
    if base is None:
        raise InputError("log_degree is missing from [scheme]; give it, or extend a preset")
    return base.scheme.log_degree, base.machine.lanes


def _widths(primes: tuple[int, ...]) -> list[int]:
    return [prime.bit_length() for prime in primes]


def _scheme(
    given: dict[str, Any], log_degree: int, plan: BootstrapPlan | None, base: Scheme | None
) -> Scheme:
    def setting(key: str) -> int:
        if key not in given and base is None:
            raise InputError(f"{key} is missing from [scheme]; give it, or extend a preset")
        return given[key] if key in given else getattr(base, key)

    def primes(
        key: str, inherited: tuple[int, ...], widths: list[int], avoid: tuple[int, ...]
    ) -> tuple[int, ...]:
        if key in given and f"{key}_bits" in given:
            raise InputError(f"{key} and {key}_bits are both given; keep one")
        if key in given:
            return given[key]
        widths = list(given.get(f"{key}_bits", widths))
        check_range(f"the number of primes in {key} or {key}_bits", len(widths), 1, MAX_LIMBS)
        if same_ring and widths == _widths(inherited) and set(inherited).isdisjoint(avoid):
            return inherited
        return find_primes(widths, 1 << log_degree, avoid=avoid)

    old_q, old_p = (base.q, base.p) if base else ((), ())
    same_ring = base is not None and base.log_degree == log_degree
    q = primes("q", old_q, _widths(old_q), given.get("p", ()))
    check_range("the number of primes in q", len(q), 1, MAX_LIMBS)
    digit_limbs = given.get("digit_limbs")
    if digit_limbs is None:
        dnum = setting("dnum")
        digit_limbs = base.digit_limbs if base and (len(q), dnum) == (len(old_q), base.dnum) else None
    else:
        check_range("digit_limbs", digit_limbs, 1, len(q))
        dnum = given.get("dnum", math.ceil(len(q) / digit_limbs))
    check_range("dnum", dnum, 1, len(q))
    alpha = digit_limbs or math.ceil(len(q) / dnum)
    same_digits = base is not None and (_widths(q), alpha) == (_widths(old_q), base.alpha)
    p_widths = _widths(old_p if same_digits else (max(q + old_p),) * alpha)
    return Scheme(
        log_degree=log_degree,
        q=q,
        p=primes("p", old_p, p_widths, q),
        dnum=dnum,
        log_scale=setting("log_scale"),
        secret_weight=given.get("secret_weight", min(base.secret_weight, 1 << log_degree) if base else 0),
        bootstrap=plan,
        digit_limbs=digit_limbs,
    )
