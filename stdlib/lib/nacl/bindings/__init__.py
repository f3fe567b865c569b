"""Of libsodium's own functions, only the comparison and some sizes are available."""

from nacl.bindings.utils import sodium_memcmp as sodium_memcmp

crypto_sign_BYTES = crypto_sign_SECRETKEYBYTES = crypto_hash_sha512_BYTES = 64
crypto_sign_SEEDBYTES = crypto_sign_PUBLICKEYBYTES = crypto_hash_sha256_BYTES = 32
