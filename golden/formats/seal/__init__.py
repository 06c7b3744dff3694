"""SEAL's files of CKKS parameters, keys and ciphertexts."""
