# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeded damage to bytes. CHANEST_FUZZ_ROUNDS=20000 makes the tests that use it a long run."""

import os

ROUNDS = int(os.environ.get("CHANEST_FUZZ_ROUNDS", "300"))
EDGES = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\x01\0", b"\x03\0", b"\xfe\xff"]


def mutate(rng, data, span):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(min(span, len(data)) + 1)
        new = rng.choice([rng.randbytes(rng.randint(1, 4)), rng.choice(EDGES)])
        end = rng.choices([at + len(new), at, at + 9, len(data)], [12, 1, 1, 1])[0]
        data[at:end] = new
    return bytes(data)
