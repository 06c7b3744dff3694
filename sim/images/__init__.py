"""Limbs as the chip holds them, in its vectors and in off-chip memory."""
