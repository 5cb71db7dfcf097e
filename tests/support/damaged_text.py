"""Seeded damage to a text file's bytes."""

from hypothesis import strategies

_SNIPPETS = [
    *(bytes([byte]) for byte in b"\0\xff\n\r\t \"'<>&$,;.[]{}()\\/~#-9e"),
    *(b"null", b"1e999", b"NaN", b"\\ud800", b"\\u0000", b"\xff\xfe", b"&#0;", b"9" * 5000, b"[" * 2000),
]


@strategies.composite
def damaged_text(draw, original: bytes):
    data = bytearray(original)
    for _ in range(draw(strategies.integers(1, 3))):
        start = draw(strategies.sampled_from(range(len(original))))
        length = draw(strategies.sampled_from([0, 0, 0, 1, 1, 3, 20, len(original)]))
        data[start : start + length] = draw(strategies.sampled_from([b"", *_SNIPPETS]))
    return bytes(data)
