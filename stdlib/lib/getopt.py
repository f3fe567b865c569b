"""Command-line options in the manner of C's `getopt`."""

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence
    from _natives.builtins import _find_module


class GetoptError(Exception):
    def __init__(self, msg: str, opt: str = "") -> None:
        super().__init__(msg, opt)
        self.msg, self.opt = msg, opt

    def __str__(self) -> str:
        return self.msg


error = GetoptError


def _long_option(word: str, rest: list[str], known: list[str]) -> tuple[str, str]:
    name, has_value, value = word.partition("=")
    exact = [option for option in (name, name + "=") if option in known]
    matches = exact[:1] or [option for option in known if option.startswith(name)]
    if len(matches) != 1:
        raise GetoptError(f"option --{name} " + ("not a unique prefix" if matches else "not recognized"), name)
    name, takes_value, _ = matches[0].partition("=")
    if has_value and not takes_value:
        raise GetoptError(f"option --{name} must not have an argument", name)
    if takes_value and not has_value:
        if not rest:
            raise GetoptError(f"option --{name} requires argument", name)
        value = rest.pop(0)
    return "--" + name, value


def _short_options(letters: str, rest: list[str], known: str) -> "Iterator[tuple[str, str]]":
    for index, letter in enumerate(letters):
        if letter == ":" or letter not in known:
            raise GetoptError(f"option -{letter} not recognized", letter)
        if letter + ":" in known:
            if index + 1 == len(letters) and not rest:
                raise GetoptError(f"option -{letter} requires argument", letter)
            yield "-" + letter, letters[index + 1 :] or rest.pop(0)
            return
        yield "-" + letter, ""


def _parse(args: "Sequence", short: str, long: "Sequence | str", stops_at_operand: bool) -> tuple[list, list]:
    options, operands, rest = [], [], list(args)
    while rest and not (operands and stops_at_operand) and (word := rest.pop(0)) != "--":
        if word.startswith("--"):
            options.append(_long_option(word[2:], rest, [long] if isinstance(long, str) else list(long)))
        elif word.startswith("-") and word != "-":
            options.extend(_short_options(word[1:], rest, short))
        else:
            operands.append(word)
    return options, operands + rest


def getopt(args: "Sequence", shortopts: str, longopts: "Sequence | str" = ()) -> tuple[list, list]:
    return _parse(args, shortopts, longopts, True)


def gnu_getopt(args: "Sequence", shortopts: str, longopts: "Sequence | str" = ()) -> tuple[list, list]:
    os = _find_module("os")
    is_posix = os is not None and bool(os.environ.get("POSIXLY_CORRECT"))
    return _parse(args, shortopts.removeprefix("+"), longopts, is_posix or shortopts.startswith("+"))
