"""Uniform limbs from a public seed, by TurboSHAKE128 (RFC 9861) in counter mode.

Words 8b to 8b + 7 of a limb come from the first 128 bytes of

    TurboSHAKE128(seed ‖ stream ‖ q ‖ b, D = 0x1F),

where the seed has 32 bytes, the stream 16, and the prime q and the counter b have 8 each. Every 16 bytes are
a number x, and give the word ⌊x·q / 2^128⌋. All numbers are little-endian.

A residue has ⌊2^128 / q⌋ such x, or one more. So a word is within q / 2^130 < 2^-66 of uniform in statistical
distance, and nothing is rejected: hardware gives a word in every cycle.
"""

SEED_BYTES, STREAM_BYTES = 32, 16
ROUNDS = 12
