"""Users' numbers, as text or as objects, made exact."""

import numbers
import re
from decimal import Decimal
from typing import Any

from flint import fmpq, fmpz

from exactopt.arithmetic.exact import to_fmpq
from exactopt.runtime.errors import InputError, quoted
from exactopt.runtime.input_limits import MAX_CONSTANT_BITS, MAX_CONSTANT_DIGITS

DECIMAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
HEXADECIMAL = r"0[xX](?:[0-9a-fA-F]+(?:\.[0-9a-fA-F]*)?|\.[0-9a-fA-F]+)[pP][-+]?[0-9]+"
_NUMERAL = re.compile(rf"([-+]?) *({HEXADECIMAL}|{DECIMAL})(?: */ *({DECIMAL}))?")
_MAX_SHORT = 100
"""Characters of a numeral that is well within every limit, Python's on `int` too."""


def unsigned_numeral(text: str) -> fmpq:
    """The value of text that matches `DECIMAL` or `HEXADECIMAL`."""
    whole, _, fraction = text.partition(".")
    if len(text) < _MAX_SHORT and (plain := whole + fraction).isdigit():
        return fmpq(int(plain), 10 ** len(fraction))
    text = text.lower()
    is_hex = text.startswith("0x")
    mantissa, _, exponent = text[2:].partition("p") if is_hex else text.partition("e")
    whole, _, fraction = mantissa.partition(".")
    limit = MAX_CONSTANT_BITS if is_hex else MAX_CONSTANT_DIGITS
    if len(mantissa) > MAX_CONSTANT_DIGITS or len(exponent) > 20 or abs(int(exponent or 0)) > limit:
        raise InputError(f"{quoted(text, 30)} has more than {MAX_CONSTANT_DIGITS:,} digits, which is the limit")
    if is_hex:
        return int(whole + fraction, 16) * fmpq(2) ** (int(exponent) - 4 * len(fraction))
    digits = fmpq(fmpz(whole + fraction))
    return digits * fmpq(10) ** (int(exponent or 0) - len(fraction)) if exponent or fraction else digits


def read_number(number: Any, role: str) -> fmpq:
    """The exact value of a real number or a numeral such as "-1.5e-3" or "2/3". `role` names it in an error."""
    if type(number) is fmpq:  # Made inside the package, as in the steps of a derivation, where any size will do.
        return number
    value = fmpq(number) if type(number) is int else _convert(number, role)
    if value.height_bits() > MAX_CONSTANT_BITS:
        raise _too_large(role)
    return value


def _too_large(role: str) -> InputError:
    return InputError(f"{role} has more than {MAX_CONSTANT_DIGITS:,} digits, which is the limit")


def _convert(number: Any, role: str) -> fmpq:
    if isinstance(number, str):
        return _from_text(number, role)
    if getattr(number, "shape", None) == () and hasattr(number, "dtype"):
        number = number[()]
    if _binary_exponent(number) > MAX_CONSTANT_BITS:
        raise _too_large(role)
    # SymPy's pi and sqrt(2) would pass for floats.
    if hasattr(number, "is_Rational") and not (number.is_Rational or number.is_Float):
        raise InputError(f"{role} is {quoted(number)}, not a rational number; give the whole expression instead")
    try:
        return to_fmpq(number)
    except (ValueError, OverflowError):
        raise InputError(f"{role} is {number}, not a finite number") from None
    except TypeError:
        kind = "complex; only real numbers have a minimum" if isinstance(number, numbers.Complex) else "not a number"
        raise InputError(f"{role} is {quoted(number)}, which is {kind}") from None


def _binary_exponent(number: Any) -> int:
    """Roughly how many bits a floating-point number would take as a fraction."""
    if isinstance(number, Decimal):
        return 3 * abs(number.adjusted())
    parts = getattr(number, "_mpf_", None)
    return abs(int(parts[2])) if isinstance(parts, tuple) and parts[1] else 0


def _from_text(text: str, role: str) -> fmpq:
    match = _NUMERAL.fullmatch(text.strip().replace("\N{MINUS SIGN}", "-"))
    bottom = unsigned_numeral(match[3]) if match and match[3] else 1
    if not match or not bottom:
        raise InputError(f"{role} is {quoted(text)}, which is not a number such as -1.5, 2e-3 or 2/3")
    return unsigned_numeral(match[2]) / (-bottom if match[1] == "-" else bottom)
