"""A client as a server sees it: its scheme, its evks and its ciphertexts, under its library's conventions."""
