# The parts of the builtins that run the program's code. As ordinary code, they let it await and its heap be collected.
# A generator that stands for a built-in iterator keeps all its state in its parameters. It starts again from those
# after an exception, and they are what is pickled.

if TYPE_CHECKING:
    from _natives.builtins import _generator, _generator_result, _is_generator, _sort_by_keys


def _call_on_items(function: object, items: _generator) -> object:
    return function([item for item in items])


def _call_on_first_and_items(function: object, first: object, items: _generator) -> object:
    return function(first, [item for item in items])


def _call_drained(function: object, /, *args: object, **keywords: object) -> object:
    return function(*[[item for item in arg] if _is_generator(arg) else arg for arg in args], **keywords)


def _iterate_by_next(iterator: object) -> _generator:
    while True:
        try:
            item = iterator.__next__()
        except StopIteration:
            return
        yield item


def _iterate_by_index(sequence: object, index: int = 0) -> _generator:
    while True:
        try:
            item = sequence[index]
        except (IndexError, StopIteration):
            return
        index += 1
        yield item


def _iterate_by_call(function: object, sentinel: object) -> _generator:
    while True:
        try:
            item = function()
        except StopIteration:
            return
        if item is sentinel or item == sentinel:
            return
        yield item


def _iterate_backwards(sequence: object, left: int) -> _generator:
    while left > 0:
        left -= 1
        try:
            item = sequence[left]
        except (IndexError, StopIteration):
            return
        yield item


def _next_or(iterator: object, default: object) -> object:
    if _is_generator(iterator):
        for item in iterator:
            return item
        return default
    try:
        return iterator.__next__()
    except StopIteration:
        return default


def _close_generator(generator: _generator) -> None:
    try:
        generator.throw(GeneratorExit)
    except (GeneratorExit, StopIteration):
        return
    raise RuntimeError("generator ignored GeneratorExit")


def _delegate(iterator: object, value: object, throw: bool) -> tuple:
    """One step of `yield from`: whether the iterator has finished, and what it yielded or returned."""
    if value is None and type(iterator) is _generator:
        for item in iterator:
            return False, item
        return True, _generator_result(iterator)
    try:
        if not throw:
            return False, next(iterator) if value is None else iterator.send(value)
        if isinstance(value, GeneratorExit):
            if hasattr(iterator, "close"):
                iterator.close()
        elif hasattr(iterator, "throw"):
            return False, iterator.throw(value)
    except StopIteration as stop:
        return True, stop.value
    raise value


def _any(items: object) -> bool:
    for item in items:
        if item:
            return True
    return False


def _all(items: object) -> bool:
    for item in items:
        if not item:
            return False
    return True


def _enumerate(items: object, number: int) -> _generator:
    for item in items:
        number += 1
        yield number - 1, item


def _map(function: object, items: object) -> _generator:
    try:
        for item in items:
            yield function(item)
    except StopIteration:
        return


def _map_several(function: object, iterators: tuple) -> _generator:
    try:
        for items in zip(*iterators):
            yield function(*items)
    except StopIteration:
        return


def _filter(test: object, items: object) -> _generator:
    try:
        for item in items:
            if test(item):
                yield item
    except StopIteration:
        return


def _zip(iterators: tuple, strict: bool) -> _generator:
    end = object()
    while True:
        row = []
        for iterator in iterators:
            item = next(iterator, end)
            if item is end:
                if strict:
                    _check_zip_end(iterators, len(row), end)
                return
            row.append(item)
        yield tuple(row)


def _strict_zip(*iterators: object) -> zip:
    return zip(*iterators, strict=True)


def _check_zip_end(iterators: tuple, ended: int, end: object) -> None:
    for index in range(ended or 1, len(iterators)):
        if ended or next(iterators[index], end) is not end:
            others = f"arguments 1-{index}" if index > 1 else "argument 1"
            raise ValueError(f"zip() argument {index + 1} is {'shorter' if ended else 'longer'} than {others}")


def _sort_with_key(items: list, key: object, reverse: bool, result: object) -> object:
    _sort_by_keys(items, [key(item) for item in list.copy(items)], reverse)
    return result


def _best(items: object, key: object, default: tuple, greatest: bool) -> object:
    """`min` or `max` of an iterator. `default` holds the default, if there is one."""
    for best in items:
        best_rank = best if key is None else key(best)
        break
    else:
        if not default:
            raise ValueError(f"{'max' if greatest else 'min'}() arg is an empty sequence")
        return default[0]
    for item in items:
        rank = item if key is None else key(item)
        if rank > best_rank if greatest else rank < best_rank:
            best, best_rank = item, rank
    return best


def _add_all(total: object, items: object) -> object:
    for item in items:
        total = total + item
    return total


def _append_all(target: list, items: _generator, result: object) -> object:
    for item in items:
        target.append(item)
    return result


def _count_between(number: int, stop: int, step: int) -> _generator:
    while number < stop if step > 0 else number > stop:
        number += step
        yield number - step
