"""Put numbers in the place of the stand-ins that a function has stored, as in a history."""

import gc
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from types import CellType, FrameType, FunctionType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from .._native.tracing.stand_ins import StandIn, holds_stand_in
from .trace import Trace, plain

MOST_VISITS = 20_000  # objects near the function; a search of the whole heap takes about as long
ATOMS = (float, int, str, bytes, np.generic, ModuleType, type(None))


def _numbers(item: Any) -> Any:
    """What replaces this item. A list stays itself, since other names may refer to it."""
    if isinstance(item, StandIn) or (type(item) is np.ndarray and holds_stand_in(item)):
        return plain(item)
    if isinstance(item, tuple) and holds_stand_in(item):
        entries = [_numbers(entry) for entry in item]
        return type(item)._make(entries) if hasattr(item, "_make") else tuple(entries)  # type: ignore[attr-defined]
    return item


def _clean(holder: Any) -> None:
    if isinstance(holder, list | deque | dict):
        pairs = holder.items() if isinstance(holder, dict) else enumerate(holder)
        for key, item in [pair for pair in pairs if not isinstance(pair[1], str | int)]:
            if (new := _numbers(item)) is not item:
                holder[key] = new
    elif isinstance(holder, set):
        for item in [item for item in holder if holds_stand_in(item)]:
            holder.remove(item)
            holder.add(_numbers(item))
    elif type(holder) is CellType:
        with suppress(ValueError):  # The cell may be empty.
            holder.cell_contents = _numbers(holder.cell_contents)
    elif type(holder) is np.ndarray:
        if holder.flags.writeable and holds_stand_in(holder):
            for index, item in np.ndenumerate(holder):
                holder[index] = _numbers(item)
    elif isinstance(holder, type):
        for name, item in list(vars(holder).items()):
            if (new := _numbers(item)) is not item:
                setattr(holder, name, new)
    else:
        _clean_attributes(holder)


def _clean_attributes(holder: Any) -> None:
    with suppress(AttributeError, TypeError):
        _clean(object.__getattribute__(holder, "__dict__"))
    for kind in type(holder).__mro__:
        for slot in vars(kind).values() if "__slots__" in vars(kind) else ():
            if type(slot) is MemberDescriptorType:
                with suppress(AttributeError):
                    slot.__set__(holder, _numbers(slot.__get__(holder)))


def _children(holder: Any) -> Iterable[Any]:
    if type(holder) is FunctionType:  # Most of its globals are none of its business.
        space, names = holder.__globals__, holder.__code__.co_names
        for name in names:
            if (new := _numbers(item := space.get(name))) is not item:
                space[name] = new
        own = holder.__closure__, holder.__defaults__, holder.__kwdefaults__, vars(holder)
        return [*own, *map(space.get, names)]
    if type(holder) is np.ndarray:
        return holder.flat if holder.dtype == object else ()
    return gc.get_referents(holder)


def _search_near(trace: Trace, roots: list[Any]) -> None:
    """Breadth first from the function, since that is where it can have stored something."""
    queue, seen = deque(roots), dict[int, Any]()
    while queue and trace.alive and len(seen) < MOST_VISITS:
        holder = queue.popleft()
        if id(holder) not in seen and not isinstance(holder, (StandIn, *ATOMS)):
            seen[id(holder)] = holder
            _clean(holder)
            queue.extend(item for item in _children(holder) if not isinstance(item, ATOMS))


def _search_heap(trace: Trace) -> None:
    """A tuple cannot be changed, so the search goes on to what holds it."""
    held: list[Any] = [item for item in gc.get_referrers(trace) if isinstance(item, StandIn)]
    seen = {id(held)}
    while held:
        asked = tuple(held)
        seen.add(id(asked))
        holders = [h for h in gc.get_referrers(*asked) if id(h) not in seen]
        seen.update(map(id, holders))
        held.clear()
        for holder in holders:
            if isinstance(holder, tuple):
                held.append(holder)
            elif not isinstance(holder, StandIn | FrameType):
                _clean(holder)


def replace_survivors(trace: Trace, roots: list[Any]) -> None:
    """One that cannot be reached, as in a suspended generator, acts as its numbers from now on."""
    if trace.alive:
        _search_near(trace, roots)
    if trace.alive:
        gc.collect(1)  # The function's own garbage may hold the rest.
    if trace.alive:
        _search_heap(trace)
