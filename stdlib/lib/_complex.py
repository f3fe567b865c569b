"""`complex`."""

import math


def _parts_of_text(text: str) -> tuple:
    text = text.strip()
    text = (text[1:-1].strip() if text.startswith("(") and text.endswith(")") else text).lower()
    try:
        if not text.endswith("j"):
            return float(text), 0.0
        cut = max((at for at in range(1, len(text)) if text[at] in "+-" and text[at - 1] != "e"), default=0)
        imaginary = text[cut:-1]
        if " " in text:
            raise ValueError(text)
        return float(text[:cut] or 0), float(imaginary + "1" if imaginary in ("", "+", "-") else imaginary)
    except ValueError:
        raise ValueError("complex() arg is a malformed string") from None


def _operators(operation: object) -> tuple:
    """The forward and reflected methods for a function of two complex numbers."""

    def forward(self: object, other: object) -> object:
        return operation(self, complex(other)) if isinstance(other, (int, float, complex)) else NotImplemented

    def reflected(self: object, other: object) -> object:
        return operation(complex(other), self) if isinstance(other, (int, float, complex)) else NotImplemented

    return forward, reflected


def _divide(x: object, y: object) -> object:
    """Smith's method, which scales by the larger part of the divisor."""
    if not y:
        raise ZeroDivisionError("complex division by zero")
    if abs(y.real) < abs(y.imag):
        x, y = complex(x.imag, -x.real), complex(y.imag, -y.real)
    ratio = y.imag / y.real
    scale = y.real + y.imag * ratio
    return complex((x.real + x.imag * ratio) / scale, (x.imag - x.real * ratio) / scale)


def _power(base: object, exponent: object) -> object:
    if not base and (exponent.imag or exponent.real < 0):
        raise ZeroDivisionError("0.0 to a negative or complex power")
    if not exponent.imag and exponent.real.is_integer() and abs(exponent.real) <= 100:
        result = complex(1)
        for bit in reversed(f"{abs(int(exponent.real)):b}"):
            result, base = result * base if bit == "1" else result, base * base
        return result if exponent.real >= 0 else 1 / result
    if not base:
        return complex()
    angle = math.atan2(base.imag, base.real)
    length = abs(base) ** exponent.real / math.exp(angle * exponent.imag)
    phase = angle * exponent.real + exponent.imag * math.log(abs(base))
    return complex(length * math.cos(phase), length * math.sin(phase))


class complex:
    __module__ = "builtins"

    def __new__(cls, real: object = 0, imag: object = None) -> object:
        if isinstance(real, str):
            if imag is not None:
                raise TypeError("complex() can't take second arg if first is a string")
            real, imag = _parts_of_text(real)
        real = real.__complex__() if hasattr(type(real), "__complex__") else real
        imag = 0 if imag is None else imag
        for part, rule in ((real, "first argument must be a string or"), (imag, "second argument must be")):
            if not isinstance(part, complex) and not any(hasattr(type(part), it) for it in ("__float__", "__index__")):
                raise TypeError(f"complex() {rule} a number, not '{type(part).__name__}'")
        x, y = (real.real, real.imag) if isinstance(real, complex) else (float(real), None)
        x, added = (x - imag.imag, imag.real) if isinstance(imag, complex) else (x, float(imag))
        number = object.__new__(cls)
        number.real, number.imag = x, added if y is None else y + added if imag else y
        return number

    __add__, __radd__ = _operators(lambda x, y: complex(x.real + y.real, x.imag + y.imag))
    __sub__, __rsub__ = _operators(lambda x, y: complex(x.real - y.real, x.imag - y.imag))
    __mul__, __rmul__ = _operators(
        lambda x, y: complex(x.real * y.real - x.imag * y.imag, x.real * y.imag + x.imag * y.real)
    )
    __truediv__, __rtruediv__ = _operators(_divide)
    __pow__, __rpow__ = _operators(_power)

    def __eq__(self, other: object) -> object:
        if not isinstance(other, (int, float, complex)):
            return NotImplemented
        return self.real == other.real and self.imag == other.imag

    def __hash__(self) -> int:
        return (hash(self.real) + 1000003 * hash(self.imag) + 2**63) % 2**64 - 2**63

    def __bool__(self) -> bool:
        return bool(self.real or self.imag)

    def __neg__(self) -> object:
        return complex(-self.real, -self.imag)

    def __pos__(self) -> object:
        return self

    __complex__ = __pos__

    def __abs__(self) -> float:
        return math.hypot(self.real, self.imag)

    def conjugate(self) -> object:
        return complex(self.real, -self.imag)

    def __repr__(self) -> str:
        real, imag = (repr(self.real).removesuffix(".0"), f"{self.imag:+}".removesuffix(".0"))
        return f"{imag.removeprefix('+')}j" if real == "0" else f"({real}{imag}j)"

    def __format__(self, spec: str) -> str:
        cut = 2 if spec[1:2] in ("<", ">", "^") else int(spec[:1] in ("<", ">", "^"))
        alignment, options = spec[:cut] or ">", spec[cut:]
        after_flags = options.lstrip("+- z#")
        flags, style = (options.removesuffix(after_flags), after_flags.lstrip("0123456789"))
        width = after_flags.removesuffix(style)
        if width.startswith("0"):
            raise ValueError("Zero padding is not allowed in complex format specifier")
        real, imag = (f"{self.real:{flags}{style}}", f"{self.imag:+{flags.lstrip('+- ')}{style}}")
        if style[-1:].isalpha():
            text = f"{real}{imag}j"
        elif str(self.real) == "0.0":
            text = f"{self.imag:{flags}{style}}".removesuffix(".0") + "j"
        else:
            text = f"({real.removesuffix('.0')}{imag.removesuffix('.0')}j)"
        return f"{text:{alignment}{width}}"

    def __getnewargs__(self) -> tuple:
        return self.real, self.imag
