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
_WORD = re.compile(rb"-?\d[\d.]*|[A-Za-z_]+")
_WORDS = [b"", b"0", b"-1", b"1e308", b"1e999", b"nan", b"NaN", b"9" * 25, b"0.5", b"1e-300", b"x"]
_WORDS += [b"null", b"true", b"[]", b"{}", b'""', b"<", b"\n", b"\0", b"\xff", "²".encode()]


@st.composite
def damaged(draw, data):
    """`data` after one to three edits."""
    random = draw(st.randoms(use_true_random=True))  # even over the file, not drawn to its start
    for _ in range(draw(st.integers(1, 3))):
        words = list(_WORD.finditer(data))
        if not words:
            break
        start, stop = random.choice(words).span()
        far = min(stop + random.randrange(200), len(data))
        data = random.choice(
            [
                *[data[:start] + random.choice(_WORDS) + data[stop:]] * 6,
                data[:start] + random.choice(words)[0] + data[stop:],
                data[:start] + data[far:],
                data[:far] + data[start:],
                data[:start] + random.randbytes(1) + data[start + 1 :],
                data[:start],
            ]
        )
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
