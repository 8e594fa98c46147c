"""A result as plain text."""

from typing import Any


def render(certificate: Any) -> str:
    delta = "" if certificate.delta is None else f", delta = {certificate.delta}"
    return f"{certificate.verdict}{delta}: {certificate.reason}"
