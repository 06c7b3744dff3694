"""a·b + rot(a, 1) on a client's ciphertexts. docs/clients.md shows how to run it."""

from arkfhe.workloads import Session


def program(he: Session) -> None:
    a, b = he.input("a"), he.input("b")
    he.output("z", he.add(he.multiply(a, b), he.rotate(a, 1)))
