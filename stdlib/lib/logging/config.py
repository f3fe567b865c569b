"""Setting up loggers from a dict or from an INI file."""

import configparser
import logging
import logging.handlers
import os
import sys


def _resolve(name: object) -> object:
    """What a dotted name stands for, in `logging` or in a module that the program links."""
    if not isinstance(name, str):
        return name
    first, *rest = name.split(".")
    found = getattr(logging, first) if hasattr(logging, first) else _import(first)
    for part in rest:
        found = getattr(found, part)
    return found


def _build(description: dict, factory: object) -> object:
    def convert(value: object) -> object:
        return _resolve(value[6:]) if isinstance(value, str) and value.startswith("ext://") else value

    options = {key: convert(value) for key, value in description.items()}
    attributes = options.pop(".", {})
    made = _resolve(options.pop("()", None) or options.pop("class", factory))(**options)
    for name, value in attributes.items():
        setattr(made, name, value)
    return made


def _build_formatter(description: dict) -> logging.Formatter:
    """The format goes first, whatever the class calls that parameter."""
    options = dict(description)
    factory, first = _resolve(options.pop("()", None) or options.pop("class", logging.Formatter)), []
    if "format" in options:
        first.append(options.pop("format"))
    return _build(options, lambda **rest: factory(*first, **rest))


def _chosen(kind: str, known: dict, names: "Iterable") -> list:
    for name in names:
        if isinstance(name, str) and name not in known:
            raise ValueError(f"Unable to find the {kind} {name!r}")
    return [known[name] if isinstance(name, str) else name for name in names]


def _build_handler(description: dict, formatters: dict, filters: dict) -> logging.Handler:
    options = dict(description)
    level, formatter, tests = options.pop("level", 0), options.pop("formatter", None), options.pop("filters", ())
    handler = _build(options, None)
    handler.setLevel(level)
    handler.setFormatter(_chosen("formatter", formatters, [formatter or None])[0])
    handler.filters += _chosen("filter", filters, tests)
    return handler


def dictConfig(config: dict) -> None:
    if config.get("version") != 1:
        raise ValueError(
            f"Unsupported version: {config['version']}"
            if "version" in config
            else "dictionary doesn't specify a version"
        )
    if config.get("incremental"):
        raise NotImplementedError("davm's dictConfig does not support 'incremental'")
    handlers = {}
    formatters = {name: _build_formatter(description) for name, description in config.get("formatters", {}).items()}
    filters = {name: _build(description, logging.Filter) for name, description in config.get("filters", {}).items()}
    for name, description in config.get("handlers", {}).items():
        handlers[name] = _build_handler(description, formatters, filters)
        handlers[name].set_name(name)
    for handler in handlers.values():
        if isinstance(handler, logging.handlers.MemoryHandler):
            handler.target = _chosen("handler", handlers, [handler.target])[0]
    loggers = config.get("loggers", {})
    for name, logger in logging.Logger.manager.loggerDict.items():
        is_named = any((name + ".").startswith(other + ".") for other in loggers)
        # In pyDistAlgo `output` would fall silent too, which no program means.
        is_exempt = (
            is_named or logging._is_distalgo_module(name) or logging._is_distalgo_module(name.rpartition(".")[0])
        )
        logger.disabled = not is_exempt and config.get("disable_existing_loggers", True)
    for name, description in {**loggers, **({"": config["root"]} if "root" in config else {})}.items():
        logger = logging.getLogger(name)
        logger.setLevel(description.get("level", logger.level))
        logger.handlers = _chosen("handler", handlers, description.get("handlers", ()))
        logger.filters += _chosen("filter", filters, description.get("filters", ()))
        logger.propagate = description.get("propagate", logger.propagate)


def _listed(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _describe_handler(section: configparser.SectionProxy) -> dict:
    def create() -> logging.Handler:
        names = {**vars(logging), "sys": sys, "os": os}
        args, keywords = eval(section.get("args", "()"), names), eval(section.get("kwargs", "{}"), names)
        return _resolve(section["class"])(*args, **keywords)

    return {"()": create, "level": section.get("level", 0), "formatter": section.get("formatter")}


def fileConfig(
    fname: object, defaults: dict | None = None, disable_existing_loggers: bool = True, encoding: str | None = None
) -> None:
    parser = fname if isinstance(fname, configparser.RawConfigParser) else configparser.ConfigParser(defaults)
    if hasattr(fname, "readline"):
        parser.read_file(fname)
    elif parser is not fname and not parser.read(fname, encoding):
        raise FileNotFoundError(f"{fname} doesn't exist")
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
