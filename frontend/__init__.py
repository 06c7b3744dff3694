"""What a program is written against: the session, which places bootstrappings, and loading a file."""
