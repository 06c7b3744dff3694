"""OpenFHE's files of CKKS parameters, keys and ciphertexts, binary and JSON."""
