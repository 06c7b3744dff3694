"""Arithmetic on polynomials: primes, kernels, limbs and sampling."""
