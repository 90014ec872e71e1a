"""Numbers as MPS files spell them."""

from __future__ import annotations

import re

from globopt.interop.files.contents import LineError, quoted

NUMBER = re.compile(r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[ed][-+]?[0-9]++)?|inf(?:inity)?)", re.IGNORECASE)


def number(line: int, text: str) -> float:
    text = text.replace("−", "-")
    if not NUMBER.fullmatch(text):
        hint = ". Numbers take a decimal point and no separators" if "," in text else ""
        raise LineError(line, f"expected a number, but found {quoted(text)}{hint}")
    return float(text.lower().replace("d", "e"))
