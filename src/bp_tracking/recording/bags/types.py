"""Turns a bag's bytes into messages, by the definitions that it carries or that can be found."""

import os
import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from bp_tracking.recording.bags.definitions import known_definitions
from bp_tracking.recording.bags.salvage import Topic
from bp_tracking.wire.cdr import typestore

Decode = Callable[[bytes], Any]
Types = dict[str, Any]

_IDL_PART = re.compile(r"^=+\nIDL: .*$", re.MULTILINE)
_OLDER_DISTRIBUTIONS = (Stores.ROS2_HUMBLE, Stores.ROS2_GALACTIC, Stores.ROS2_FOXY)


class Decoder:
    """Decodes one topic's messages. `given` is the text of a .msg file, if the bag has none.

    Bags from before Iron carry no definitions. Each layout that the type has had is then tried
    until one fits the bytes exactly.
    """

    def __init__(self, topic: Topic, given: str | None = None) -> None:
        self.is_guessed = False  # whether the layout in use is that of a driver which we know
        self._topic, self._given = topic, given
        self._decode: Decode | None = None

    def __call__(self, data: bytes) -> Any:
        """Return the message. Raises LookupError for an unknown type, or else ValueError."""
        if self._decode:
            try:
                return self._decode(data)
            except Exception:  # the library raises many kinds on bytes that do not fit
                self._decode = None
        name, tried = self._topic.type, 0
        for decode, is_guessed in self._layouts():
            try:
                message = decode(data)
            except Exception:
                tried += 1
                continue
            self._decode, self.is_guessed = decode, is_guessed
            return message
        if tried and self._topic.definition:
            raise ValueError(f"a message is damaged: it does not fit the bag's own {name}")
        cause = f"no known layout of {name} fits" if tried else f"the bag does not define {name}"
        raise LookupError(f"{cause}; source its package, or give the input a `definition`")

    def _layouts(self) -> Iterator[tuple[Decode, bool]]:
        topic = self._topic
        if text := topic.definition or self._given:
            yield _decode_by(topic, text), False
        elif topic.type in typestore().fielddefs:
            yield partial(typestore().deserialize_cdr, typename=topic.type), False
            for store in map(_older_types, _OLDER_DISTRIBUTIONS):
                yield partial(store.deserialize_cdr, typename=topic.type), False
        elif _installed_file(topic.type):
            yield _decode_by(topic, ""), False
        else:
            yield from ((_decode_by(topic, text), True) for text in known_definitions(topic.type))


_older_types = cache(get_typestore)


@cache
def _decode_by(topic: Topic, text: str) -> Decode:
    store = get_typestore(Stores.EMPTY)
    try:
        types = _parse(text, topic.type) if text else {}
        _complete(types, topic.type)
        store.register({name: kind for name, kind in types.items() if name not in store.fielddefs})
    except LookupError:
        raise
    except Exception:  # its parser's message would quote the whole text
        raise ValueError(f"the definition of {topic.type} is not valid .msg or IDL") from None
    decode = store.deserialize_ros1 if topic.is_ros1 else store.deserialize_cdr
    return partial(decode, typename=topic.type)


def _parse(text: str, name: str) -> Types:
    if _IDL_PART.match(text):
        parts = map(get_types_from_idl, _IDL_PART.split(text)[1:])
        return {inner: fields for part in parts for inner, fields in part.items()}
    return dict(get_types_from_msg(text, name))


def _complete(types: Types, name: str, within: frozenset[str] = frozenset()) -> None:
    """Add this type, and those within it, from the standard ones or the sourced workspace."""
    if name not in types and name in typestore().fielddefs:
        types[name] = typestore().fielddefs[name]
    elif name not in types:
        if (file := _installed_file(name)) is None:
            remedy = "source its package, or give the input a `definition`"
            raise LookupError(f"the bag does not define {name}; {remedy}")
        types[name] = get_types_from_msg(file.read_text(encoding="utf-8"), name)[name]
    for inner in set(re.findall(r"\w+/msg/\w+", repr(types[name][1]))) - within:
        _complete(types, inner, within | {name})


def _installed_file(name: str) -> Path | None:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    files = (Path(prefix, "share", f"{name}.msg") for prefix in prefixes)
    is_type = re.fullmatch(r"\w+/msg/\w+", name)
    return next((file for file in files if file.is_file()), None) if is_type else None
