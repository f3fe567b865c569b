"""Reading one command line."""

from argparse._actions import PARSER, REMAINDER, SUPPRESS, UNRECOGNIZED, Action, ArgumentError, ArgumentTypeError


def _is_negative_number(word: str) -> bool:
    return word[0] == "-" and word[1:].replace(".", "", 1).isdigit() and word[-1] != "."


def _least(action: Action) -> int:
    return action.nargs if isinstance(action.nargs, int) else int(action.nargs in (None, "+", PARSER))


def _most(action: Action, available: int) -> int:
    return min(
        available, action.nargs if isinstance(action.nargs, int) else 1 if action.nargs in (None, "?") else available
    )


class Parse:
    def __init__(self, parser: object, words: list[str], namespace: object) -> None:
        self.parser, self.namespace, self.extras, self.seen, self.given = parser, namespace, [], [], []
        self.positionals = [action for action in parser._actions if not action.option_strings]
        end = words.index("--") if "--" in words else len(words)
        self.words, self.separator = words[:end] + words[end + 1 :], end if end < len(words) else None
        self.options = {at: option for at in range(end) if (option := self.classify(words[at]))}
        self.at = 0

    def classify(self, word: str) -> tuple | None:
        """For an option: its action (`None` if it is unknown), its name, and the value that is joined to it."""
        known, prefixes = self.parser._options, self.parser.prefix_chars
        if len(word) < 2 and word not in known or word[0] not in prefixes:
            return None
        name, has_value, value = (word, "", "") if word in known else word.partition("=")
        value = value if has_value else None
        if name in known:
            return known[name], name, value
        is_long = word[1] in prefixes
        matches = []
        for option in known:
            if not is_long and option == word[:2]:
                matches.append((known[option], option, word[2:]))
            elif option.startswith(name) and (self.parser.allow_abbrev or not is_long):
                matches.append((known[option], option, value))
        if len(matches) > 1:
            self.parser.error(f"ambiguous option: {word} could match {', '.join([match[1] for match in matches])}")
        if matches:
            return matches[0]
        is_number = _is_negative_number(word) and not any(map(_is_negative_number, known))
        return None if is_number or " " in word else (None, word, None)

    def run(self) -> list[str]:
        """Gives the unrecognised words."""
        while self.at < len(self.words):
            if self.at in self.options:
                self.take_option()
            else:
                self.take_positionals()
                self.extras += self.take(self.plain_words_ahead())
        self.take_positionals()
        self.finish()
        return self.extras

    def run_intermixed(self) -> list[str]:
        """Takes all the options first, so that a positional's words may stand between them."""
        for action in self.positionals:
            if action.nargs in (PARSER, REMAINDER):
                raise TypeError(f"parse_intermixed_args: positional arg with nargs={action.nargs}")
            if any(action in group._group_actions for group in self.parser._exclusive_groups):
                raise TypeError("parse_intermixed_args: positional in mutuallyExclusiveGroup")
        rest, unknown = [], {}
        while self.at < len(self.words):
            if self.at not in self.options:
                rest += self.take(1)
            elif self.options[self.at][0] is None:
                unknown[len(rest)] = self.options[self.at]
                rest += self.take(1)
            else:
                self.take_option()
        self.check_required([action for action in self.parser._actions if action.option_strings])
        self.words, self.options, self.separator, self.at = rest, unknown, None, 0
        return self.run()

    def plain_words_ahead(self) -> int:
        return min([at for at in self.options if at >= self.at], default=len(self.words)) - self.at

    def take(self, count: int) -> list[str]:
        self.at += count
        return self.words[self.at - count : self.at]

    def take_rest(self) -> list[str]:
        start, rest = self.at, self.take(len(self.words) - self.at)
        if self.separator is not None and self.separator >= start:
            rest.insert(self.separator - start, "--")
        return rest

    def take_positionals(self) -> None:
        """Fills as many positionals as it can from the words before the next option, the earlier ones greedily."""
        available, served = self.plain_words_ahead(), list(self.positionals)
        while sum(map(_least, served)) > available:
            served.pop()
        del self.positionals[: len(served)]
        for index, action in enumerate(served):
            if action.nargs in (REMAINDER, PARSER):
                self.apply(action, self.take_rest(), None)
            else:
                spare = self.plain_words_ahead() - sum(map(_least, served[index + 1 :]))
                self.apply(action, self.take(_most(action, max(spare, 0))), None)
                # A `--` right after its words is consumed, and so is no part of a remainder.
                self.separator = None if self.separator == self.at else self.separator

    def take_option(self) -> None:
        action, name, joined = self.options[self.at]
        self.at += 1
        if action is None:
            self.extras.append(name)
            return
        # Flags may be run together, as in `-vx`.
        while joined and action.nargs == 0 and len(name) == 2 and name[0] + joined[0] in self.parser._options:
            self.apply(action, [], name)
            name, joined = name[0] + joined[0], joined[1:] or None
            action = self.parser._options[name]
        if joined is not None and action.nargs == 0:
            raise ArgumentError(action, f"ignored explicit argument {joined!r}")
        if joined is not None:
            words = [joined]
        elif action.nargs == REMAINDER:
            words = self.take_rest()
        else:
            before_separator = len(self.words) if self.separator is None else self.separator - self.at
            words = self.take(_most(action, min(self.plain_words_ahead(), before_separator)))
        if len(words) < _least(action):
            amount = {None: "one argument", "+": "at least one argument", 1: "1 argument"}.get(action.nargs)
            raise ArgumentError(action, f"expected {amount or f'{action.nargs} arguments'}")
        self.apply(action, words, name)

    def convert(self, action: Action, word: str) -> object:
        try:
            return word if action.type is None else action.type(word)
        except ArgumentTypeError as error:
            raise ArgumentError(action, str(error)) from None
        except (TypeError, ValueError):
            name = getattr(action.type, "__name__", repr(action.type))
            raise ArgumentError(action, f"invalid {name} value: {word!r}") from None

    def checked(self, action: Action, word: str) -> object:
        value = self.convert(action, word)
        if action.choices is not None and value not in action.choices:
            raise ArgumentError(
                action, f"invalid choice: {value!r} (choose from {', '.join(map(repr, action.choices))})"
            )
        return value

    def values_of(self, action: Action, words: list[str]) -> object:
        if not words and action.nargs == "?":
            value = action.const if action.option_strings else action.default
            return self.checked(action, value) if isinstance(value, str) and value is not SUPPRESS else value
        if not words and action.nargs == "*" and not action.option_strings and action.default is not None:
            return action.default
        values = [self.checked(action, word) for word in words]
        return values[0] if action.nargs in (None, "?") else values

    def apply(self, action: Action, words: list[str], name: str | None) -> None:
        self.seen.append(action)
        if action.nargs == PARSER:
            action(self.parser, self.namespace, [self.checked(action, words[0]), *words[1:]], name)
            if hasattr(self.namespace, UNRECOGNIZED):
                self.extras += vars(self.namespace).pop(UNRECOGNIZED)
            return
        values = self.values_of(action, words)
        if words or action.option_strings:
            for group in self.parser._exclusive_groups:
                rivals = [it for it in group._group_actions if it in self.given and it is not action]
                if rivals and action in group._group_actions:
                    raise ArgumentError(action, f"not allowed with argument {rivals[0]._title()}")
            self.given.append(action)
        if values is not SUPPRESS:
            action(self.parser, self.namespace, values, name)

    def check_required(self, actions: list[Action]) -> None:
        if missing := [action._title() for action in actions if action.required and action not in self.seen]:
            self.parser.error("the following arguments are required: " + ", ".join(missing))

    def finish(self) -> None:
        unseen = [action for action in self.parser._actions if action not in self.seen]
        self.check_required(unseen)
        for action in unseen:
            if isinstance(action.default, str) and getattr(self.namespace, action.dest, None) is action.default:
                setattr(self.namespace, action.dest, self.convert(action, action.default))
        for group in self.parser._exclusive_groups:
            if group.required and not any(action in self.given for action in group._group_actions):
                names = " ".join([action._title() for action in group._group_actions])
                self.parser.error(f"one of the arguments {names} is required")
