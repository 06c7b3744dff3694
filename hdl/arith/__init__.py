"""Modular arithmetic as fixed-latency pipelines, with no valid bit and no reset.

The modulus may change in every cycle. Each pipeline stage needs that of its own operands, so a module
takes the modulus as a history: word k of `q` belongs to the operands that entered k cycles ago. All
lanes share one such history instead of delaying the modulus each for itself.
"""
