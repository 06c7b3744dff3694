"""Reading a client's files, whichever library wrote them."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ...base.errors import InputError
from ..ckks.params import Scheme
from ..formats.foreign import library_of
from .base import Client
from .openfhe import OpenFheClient
from .own import OwnClient
from .seal import SealClient


def read_client(keys: Sequence[Path], inputs: Mapping[str, Path], presumed: Scheme) -> Client:
    """`keys` are files of parameters and keys in any order, and `inputs` files of ciphertexts by name.

    `presumed` supplies what the first release's own files leave out: the scale and the bootstrapping plan.
    """
    paths = *keys, *inputs.values()
    (library, first), *others = {library_of(path): path for path in paths}.items()
    for other, path in others:
        raise InputError(f"{first} is from {library} and {path} from {other}; give the files of one library")
    if library == "arkfhe":
        client = OwnClient(keys, inputs, presumed)
    else:
        client = (OpenFheClient if library == "OpenFHE" else SealClient)(keys, inputs)
    client.paths = tuple(path.resolve() for path in paths)
    return client
