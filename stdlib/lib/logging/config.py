"""Setting up loggers from a dict or from an INI file."""

import configparser
import logging
import logging.handlers
import os
import sys

if TYPE_CHECKING:
    from collections.abc import Callable
    from _natives.builtins import _module
    from builtins.imports import _import, _import_from


def _resolve(name: object) -> object:
    """What a dotted name stands for, in `logging` or in a module that the program links."""
    if not isinstance(name, str):
        return name
    first, *rest = name.split(".")
    try:
        found = getattr(logging, first) if hasattr(logging, first) else _import(first)
        for part in rest:
            found = _import_from(found, part) if type(found) is _module else getattr(found, part)
    except ImportError as error:
        raise ValueError(f"Cannot resolve {name!r}: {error}") from error
    return found


def _item(container: object, key: str) -> object:
    is_index = key.isdecimal() and (not isinstance(container, dict) or int(key) in container)
    return container[int(key) if is_index else key]


class BaseConfigurator:
    resolve = staticmethod(_resolve)

    def __init__(self, config: dict) -> None:
        self.config = dict(config)

    def convert(self, value: object) -> object:
        """Replaces each `ext://` and `cfg://` in a value by what it names."""
        if type(value) in (list, tuple):
            return type(value)(map(self.convert, value))
        if type(value) is dict:
            return {key: self.convert(item) for key, item in value.items()}
        if isinstance(value, str) and value.startswith(("ext://", "cfg://")):
            return self.resolve(value[6:]) if value[0] == "e" else self.convert(self.cfg_convert(value[6:]))
        return value

    def cfg_convert(self, value: str) -> object:
        found = self.config
        for step in value.replace("[", ".[").split("."):
            key = step[1:-1] if step[:1] + step[-1:] == "[]" else step
            if not key.strip().replace("_", "a").isalnum():
                raise ValueError(f"Unable to convert {value!r}")
            found = found[key.strip()] if key is step else _item(found, key.strip())
        return found

    def configure_custom(self, config: dict, factory: object = None) -> object:
        options = {key: self.convert(value) for key, value in config.items() if key not in (".", "()")}
        made = self.resolve(self.convert(config.get("()", factory)))(**options)
        for name, value in self.convert(config.get(".") or {}).items():
            setattr(made, name, value)
        return made


class DictConfigurator(BaseConfigurator):
    def configure(self) -> None:
        config = self.config
        if "version" not in config:
            raise ValueError("dictionary doesn't specify a version")
        if config["version"] != 1:
            raise ValueError(f"Unsupported version: {config['version']}")
        self._is_incremental = config.get("incremental", False)
        if self._is_incremental:
            self._each("handler", self._adjust_handler)
        else:
            # Each object replaces its entry in the configuration, where `cfg://` and other entries then find it.
            self._each("formatter", lambda name, description: self.configure_formatter(description))
            self._each("filter", lambda name, description: self.configure_custom(description, logging.Filter))
            self._each("handler", self._make_handler)
            self._disable_existing_loggers()
        self._each("logger", self._configure_logger)
        if config.get("root"):
            self._attempt("root logger", self._configure_logger, "", config["root"])

    def _attempt(self, what: str, action: "Callable", name: str, description: dict) -> object:
        try:
            return action(name, description)
        except Exception as error:
            raise ValueError(f"Unable to configure {what}") from error

    def _followed(self, part: dict | str) -> dict:
        return dict(self.cfg_convert(part.removeprefix("cfg://")) if isinstance(part, str) else part)

    def _each(self, kind: str, action: "Callable") -> None:
        table = self.config[kind + "s"] = self._followed(self.config.get(kind + "s", {}))
        table.update({name: self._followed(description) for name, description in table.items()})
        for name in sorted(table, key=lambda name: ("target" in table[name], name)):
            table[name] = self._attempt(f"{kind} {name!r}", action, name, table[name])

    def _named(self, kind: str, name: object) -> object:
        if kind == "filter" and (callable(name) or callable(getattr(name, "filter", None))):
            return name
        if name not in self.config[kind + "s"]:
            raise ValueError(f"Unable to find the {kind} {name!r}")
        return self.config[kind + "s"][name]

    def configure_formatter(self, config: dict) -> logging.Formatter:
        options = dict(config)
        if "()" not in options:
            factory = self.resolve(options.get("class") or logging.Formatter)
            given = options.get("format"), options.get("datefmt"), options.get("style", "%")
            return factory(*self.convert(given), *[options[key] for key in ("validate",) if key in options])
        try:
            return self.configure_custom(options)
        except TypeError as error:
            if "'format'" not in str(error):
                raise
        # A description says `format` for what `Formatter` calls `fmt`.
        options["fmt"] = options.pop("format")
        return self.configure_custom(options)

    def _make_handler(self, name: str, description: dict) -> logging.Handler:
        # Making a handler may empty its file, so the rest is checked first.
        options = dict(description)
        level, formatter = self.convert(options.pop("level", None)), options.pop("formatter", None)
        level = None if level is None else logging._check_level(level)
        formatter = formatter and self._named("formatter", formatter)
        filters = [self._named("filter", test) for test in options.pop("filters", None) or ()]
        factory = self.resolve(options.get("()") or options.pop("class"))
        if isinstance(factory, type) and issubclass(factory, logging.handlers.MemoryHandler) and "target" in options:
            options["target"] = self._named("handler", options["target"])
            if isinstance(options["target"], dict):
                options["target"] = self._make_handler(description["target"], options["target"])
        handler = self.configure_custom(options, factory)
        handler.name = name
        if level is not None:
            handler.setLevel(level)
        if formatter:
            handler.setFormatter(formatter)
        for test in filters:
            handler.addFilter(test)
        return handler

    def _adjust_handler(self, name: str, description: dict) -> None:
        handler = logging._handlers[name]
        handler.setLevel(description.get("level") or handler.level)

    def _disable_existing_loggers(self) -> None:
        named = self.config.get("loggers", {})
        for name, logger in logging.Logger.manager.loggerDict.items():
            # In pyDistAlgo this would disable `output` too, which no program intends.
            if name in named or any(map(logging._is_distalgo_module, (name, name.rpartition(".")[0]))):
                continue
            if any(name.startswith(other + ".") for other in named):
                logger.level, logger.handlers, logger.propagate = logging.NOTSET, [], True
            else:
                logger.disabled = self.config.get("disable_existing_loggers", True)

    def _configure_logger(self, name: str, description: dict) -> None:
        logger = logging.getLogger(name)
        if description.get("level") is not None:
            logger.setLevel(self.convert(description["level"]))
        if not self._is_incremental:
            logger.handlers = [self._named("handler", handler) for handler in description.get("handlers") or ()]
            for test in description.get("filters") or ():
                logger.addFilter(self._named("filter", test))
        logger.disabled = False
        if description.get("propagate") is not None:
            logger.propagate = description["propagate"]


dictConfigClass = DictConfigurator


def dictConfig(config: dict) -> None:
    dictConfigClass(config).configure()


def _listed(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _describe_handler(section: configparser.SectionProxy) -> dict:
    names = {**vars(logging), "sys": sys, "os": os}
    factory = _resolve(section["class"])
    args, keywords = eval(section.get("args", "()"), names), eval(section.get("kwargs", "{}"), names)

    def create(target: logging.Handler | None = None) -> logging.Handler:
        handler = factory(*args, **keywords)
        if target is not None:
            handler.setTarget(target)
        return handler

    description = {"()": create, "level": section.get("level"), "formatter": section.get("formatter")}
    return description | ({"target": "cfg://handlers." + section["target"]} if section.get("target") else {})


def fileConfig(
    fname: object, defaults: dict | None = None, disable_existing_loggers: bool = True, encoding: str | None = None
) -> None:
    parser = fname if isinstance(fname, configparser.RawConfigParser) else configparser.ConfigParser(defaults)
    try:
        if hasattr(fname, "readline"):
            parser.read_file(fname)
        elif parser is not fname and not parser.read(fname, encoding):
            raise FileNotFoundError(f"{fname} doesn't exist")
        elif parser is not fname and not os.path.getsize(fname):
            raise RuntimeError(f"{fname} is an empty file")
    except configparser.ParsingError as error:
        raise RuntimeError(f"{fname} is invalid: {error}") from error
    formatters, handlers, loggers = [
        {name: parser[f"{kind}_{name}"] for name in _listed(parser[kind + "s"]["keys"])}
        for kind in ("formatter", "handler", "logger")
    ]
    config = {"version": 1, "disable_existing_loggers": disable_existing_loggers, "formatters": {}, "loggers": {}}
    for name, section in formatters.items():
        keys = [key for key in ("class", "format", "datefmt", "style") if section.get(key, raw=True)]
        config["formatters"][name] = {key: section.get(key, raw=True) for key in keys}
    config["handlers"] = {name: _describe_handler(section) for name, section in handlers.items()}
    for name, section in loggers.items():
        description = {"handlers": _listed(section["handlers"]), "propagate": section.getint("propagate", 1)}
        description.update({"level": section["level"]} if "level" in section else {})
        config["loggers"]["" if name == "root" else section["qualname"]] = description
    dictConfig(config)
