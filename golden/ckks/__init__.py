"""The scheme: parameters, scales, keys, key switching and the evaluator."""
