"""What the tests' own processes and their forked commands do more cheaply than a user's command does.

A command that is started afresh, such as the demo, does it in full.
"""

from cryptography.hazmat.primitives.asymmetric import rsa

_generate_key = rsa.generate_private_key


def generate_short_keys():
    """Gives each market a new key of 2048 bits, the least that Tieline takes. One of 3072 takes five times as long."""
    rsa.generate_private_key = lambda public_exponent, key_size: _generate_key(public_exponent, min(key_size, 2048))
