"""Valid files with damage done to them: a reader gives a result or an InputError, and soon."""

import contextlib
import faulthandler
import os
import re
import warnings

from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from eclipse.errors import InputError

EXAMPLES = int(os.environ.get("DAMAGE_EXAMPLES", "25"))  # raise it for a long search
_HANG_S = 120
_NUMBER = re.compile(rb"(?<![\w.])-?\d[\d.]*")
_WORD = re.compile(rb"-?\d[\d.]*|[A-Za-z_]+")
_NUMBERS = [b"0", b"-1", b"2", b"0.5", b"90", b"1e-300", b"1e308", b"1e999", b"NaN", b"9" * 25]
_WORDS = [
    b"",
    b"x",
    b"null",
    b"true",
    b"[]",
    b"{}",
    b'""',
    b"<",
    b"\n",
    b"\0",
    b"\xff",
    b"\xc2\xb2",
]


@st.composite
def damaged(draw, data):
    """`data` after one to three edits."""
    random = draw(st.randoms(use_true_random=True))  # even over the file, not drawn to its start
    # Most edits break the syntax, which is the first check. Odd numbers get past it.
    only_numbers = draw(st.booleans())
    for _ in range(draw(st.integers(1, 3))):
        words = list((_NUMBER if only_numbers else _WORD).finditer(data))
        if not words:
            break
        start, stop = random.choice(words).span()
        far = min(stop + random.randrange(200), len(data))
        edits = [
            data[:start] + random.choice(_NUMBERS) + data[stop:],
            data[:start] + random.choice(_WORDS) + data[stop:],
            data[:start] + random.choice(words)[0] + data[stop:],
            data[:start] + data[far:],
            data[:far] + data[start:],
            data[:start] + random.randbytes(1) + data[start + 1 :],
            data[:start],
        ]
        data = edits[0] if only_numbers else random.choice(edits)
    return data


def survives_damage(data, read):
    """`read` takes the bytes of a file. It must accept `data` itself."""

    @settings(
        max_examples=EXAMPLES,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(damaged(data))
    def check(content):
        with contextlib.suppress(InputError):
            read(content)

    faulthandler.dump_traceback_later(_HANG_S + EXAMPLES, exit=True, file=2)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            read(data)
            check()
    finally:
        faulthandler.cancel_dump_traceback_later()
