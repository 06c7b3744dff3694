"""Whether a ring, a modulus and a secret reach 128 bits, by published bounds. Nothing is estimated here."""

from dataclasses import dataclass

# The largest log2(modulus) by log N, for a uniform ternary secret: OpenFHE's table.
_DENSE = {10: 27, 11: 54, 12: 109, 13: 218, 14: 438, 15: 881, 16: 1747, 17: 3523}

# The same by Hamming weight, for N from 2^12 to 2^16, from jdumezy/sparse-key-estimate at 44e1068.
# A heavier secret or a larger ring is no weaker, so each bound is applied to those too.
_SPARSE_LOG_DEGREES = range(12, 17)
_SPARSE = {
    32: (19, 37, 77, 164, 349),
    64: (58, 113, 229, 468, 961),
    128: (86, 167, 333, 669, 1351),
    192: (96, 187, 370, 739, 1481),
    256: (101, 197, 388, 774, 1553),
    512: (106, 209, 416, 829, 1659),
    1024: (111, 214, 426, 854, 1714),
}


@dataclass(frozen=True)
class Exposure:
    """One secret, and the widest modulus under which anything is encrypted with it.

    Attributes:
        weight: The secret's non-zero coefficients; 0 stands for a uniform ternary secret.
    """

    log_degree: int
    weight: int
    modulus_bits: int

    @property
    def bound_bits(self) -> int | None:
        """The widest modulus that gives 128 bits, or None where the tables have no entry."""
        if not self.weight:
            return _DENSE.get(self.log_degree)
        bounds = (
            bits
            for weight, row in _SPARSE.items()
            for log_degree, bits in zip(_SPARSE_LOG_DEGREES, row, strict=True)
            if weight <= self.weight and log_degree <= self.log_degree
        )
        return max(bounds, default=None)

    @property
    def secure(self) -> bool:
        return self.bound_bits is not None and self.modulus_bits <= self.bound_bits

    def __str__(self) -> str:
        secret = f"weight {self.weight}" if self.weight else "uniform ternary"
        if self.bound_bits is None:
            return f"no 128-bit bound is known at N = 2^{self.log_degree} ({secret})"
        relation = "is within" if self.secure else "exceeds"
        return f"a modulus of {self.modulus_bits} bits {relation} the bound of {self.bound_bits} ({secret})"


@dataclass(frozen=True)
class Security:
    """The verdict on a scheme: on its secret and, if bootstrapping uses one, its ephemeral secret."""

    main: Exposure
    ephemeral: Exposure | None = None

    @property
    def secure(self) -> bool:
        return self.main.secure and (self.ephemeral is None or self.ephemeral.secure)

    def __bool__(self) -> bool:
        return self.secure

    def __str__(self) -> str:
        text = f"{'128-bit secure' if self.secure else 'insecure'}: {self.main}"
        if self.ephemeral is not None and self.main.secure:
            text += f"; for the ephemeral secret, {self.ephemeral}"
        return text
