# The parts of the builtins that run the program's code. As ordinary code, they let it await and its heap be collected.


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


def _iterate_by_index(sequence: object) -> _generator:
    index = 0
    while True:
        try:
            item = sequence[index]
        except (IndexError, StopIteration):
            return
        yield item
        index += 1


def _iterate_by_call(function: object, sentinel: object) -> _generator:
    while True:
        try:
            item = function()
        except StopIteration:
            return
        if item is sentinel or item == sentinel:
            return
        yield item


def _iterate_backwards(sequence: object, length: int) -> _generator:
    for index in range(length - 1, -1, -1):
        yield sequence[index]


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
        yield number, item
        number += 1


def _map(function: object, items: object) -> _generator:
    try:
        for item in items:
            yield function(item)
    except StopIteration:
        return


def _map_several(function: object, iterators: tuple) -> _generator:
    for items in zip(*iterators):
        yield function(*items)


def _filter(test: object, items: object) -> _generator:
    for item in items:
        if test(item):
            yield item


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


class _long_range:
    """A range whose bounds do not fit in a word."""

    def __init__(self, start: int, stop: int, step: int) -> None:
        self.start, self.stop, self.step = start, stop, step
        self._length = max(0, -((start - stop) // step))

    def __len__(self) -> int:
        return self._length

    def __bool__(self) -> bool:
        return self._length > 0

    def __iter__(self) -> _generator:
        number = self.start
        while number < self.stop if self.step > 0 else number > self.stop:
            yield number
            number += self.step

    def __reversed__(self) -> object:
        return iter(self[::-1])

    def __contains__(self, value: object) -> bool:
        if not isinstance(value, (int, float)):
            return False
        index, rest = divmod(value - self.start, self.step)
        return rest == 0 and 0 <= index < self._length

    def __getitem__(self, key: object) -> object:
        length = self._length
        if not isinstance(key, slice):
            if not -length <= key < length:
                raise IndexError("range object index out of range")
            return self.start + key % length * self.step
        step = 1 if key.step is None else key.step
        first, last = (0, length) if step > 0 else (length - 1, -1)
        start, stop = [
            default if index is None else sorted((first, last, index + length if index < 0 else index))[1]
            for index, default in ((key.start, first), (key.stop, last))
        ]
        return range(self.start + start * self.step, self.start + stop * self.step, self.step * step)

    def count(self, value: object) -> int:
        return int(value in self)

    def index(self, value: object) -> int:
        if value not in self:
            raise ValueError(f"{value!r} is not in range")
        return int(value - self.start) // self.step

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, (range, _long_range)) or not (self and other):
            return isinstance(other, (range, _long_range)) and not self and not other
        return (self[0], self[-1], self[:2][-1]) == (other[0], other[-1], other[:2][-1])

    def __hash__(self) -> int:
        return hash(self._length)

    def __repr__(self) -> str:
        return f"range({self.start}, {self.stop}{'' if self.step == 1 else f', {self.step}'})"
