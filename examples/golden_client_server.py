"""A server that holds only public keys computes |Mx|² on a client's encrypted x. They exchange files."""

import tempfile
from pathlib import Path

import numpy as np

from arkfhe.arch import preset
from arkfhe.golden import Ciphertext, Context, Evaluator, LinearTransform, accumulate_slots

SLOTS = 16
MATRIX = np.random.default_rng(0).uniform(-1, 1, (SLOTS, SLOTS)) / SLOTS
TRANSFORM = LinearTransform({d: np.diag(np.roll(MATRIX, -d, axis=1)) for d in range(SLOTS)})


def squared_norm(ev: Evaluator, x: Ciphertext) -> Ciphertext:
    y = TRANSFORM(ev, x)
    return accumulate_slots(ev, ev.multiply(y, y), SLOTS)


def main() -> float:
    scheme, clear = preset("tiny").scheme, np.linspace(-1, 1, SLOTS)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        client = Context(scheme)
        x = client.encrypt(clear)
        client.prepare(squared_norm, x)  # Generates exactly the evks that the program will ask for.
        client.save_public_keys(folder / "keys")
        client.save(folder / "question", x)

        server = Context(scheme, keys=folder / "keys")
        server.save(folder / "answer", squared_norm(server.evaluator, server.load(folder / "question")))

        answer = client.decrypt(client.load(folder / "answer"))

    error = np.abs(answer - np.sum((MATRIX @ clear) ** 2)).max()
    print(f"|Mx|² = {answer[0].real:.6f}, worst error {error:.1e}; {scheme.security}")
    return error


if __name__ == "__main__":
    main()
