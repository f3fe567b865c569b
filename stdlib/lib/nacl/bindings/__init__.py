"""Of libsodium's own functions, only the comparison is available."""

from nacl.bindings.utils import sodium_memcmp as sodium_memcmp
