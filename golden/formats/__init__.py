"""The files of keys, ciphertexts and known answers."""
