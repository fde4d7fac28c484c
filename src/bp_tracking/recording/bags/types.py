"""Turns a bag's bytes into messages, by the definitions that it carries or that can be found."""

import os
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from bp_tracking.recording.bags.salvage import Topic
from bp_tracking.wire.cdr import typestore

_IDL_PART = re.compile(r"^=+\nIDL: .*$", re.MULTILINE)


@cache
def decoder(topic: Topic, given: str | None = None) -> Callable[[bytes], Any]:
    """`given` is the text of a .msg file, for bags such as Humble's, which carry none."""
    if text := topic.definition or given:
        if _IDL_PART.match(text):
            types = {
                n: t
                for idl in _IDL_PART.split(text)[1:]
                for n, t in get_types_from_idl(idl).items()
            }
        else:
            types = get_types_from_msg(text, topic.type)
    elif topic.type in typestore().fielddefs:
        return partial(typestore().deserialize_cdr, typename=topic.type)
    else:
        types = {}
    _complete(types, topic.type)
    store = get_typestore(Stores.EMPTY)
    store.register({name: kind for name, kind in types.items() if name not in store.fielddefs})
    decode = store.deserialize_ros1 if topic.is_ros1 else store.deserialize_cdr
    return partial(decode, typename=topic.type)


def _complete(types: dict[str, Any], name: str) -> None:
    """Add this type, and those within it, from the standard ones or the sourced workspace."""
    if name not in types:
        types[name] = typestore().fielddefs.get(name) or _installed(name)
    for inner in set(re.findall(r"\w+/msg/\w+", repr(types[name][1]))):
        _complete(types, inner)


def _installed(name: str) -> Any:
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    for prefix in filter(None, prefixes) if re.fullmatch(r"\w+/msg/\w+", name) else ():
        if (file := Path(prefix, "share", f"{name}.msg")).is_file():
            return get_types_from_msg(file.read_text(encoding="utf-8"), name)[name]
    raise LookupError(
        f"the bag does not define {name}; source its package, or give the input a `definition`"
    )
