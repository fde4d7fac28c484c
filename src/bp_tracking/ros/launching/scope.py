"""Keeps our launch arguments apart from those of a file that includes us.

Launch has one table of configurations for all files. Left alone, our defaults would stay in it
for the next include, and somebody's own `record` or `rate` would be taken for ours.
"""

import inspect
from dataclasses import dataclass
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    ResetLaunchConfigurations,
    SetLaunchConfiguration,
)
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions

from launch import LaunchContext, LaunchDescription

_SHARED = {"use_sim_time"}  # it means the same in every launch file, and all nodes must agree


class ShownArgument(DeclareLaunchArgument):
    """An argument that `--show-args` lists, but that neither sets nor checks a configuration."""

    def execute(self, context: LaunchContext) -> None:
        return None


@dataclass(frozen=True)
class Scope:
    """The launch configurations, sorted by whether they were meant for us."""

    given: dict[str, str]
    withheld: dict[str, str]  # an including file has declared these for itself
    is_included: bool


def find_scope(context: LaunchContext) -> Scope:
    """Work out which configurations are ours, from the chain of files that leads here.

    A name is ours if an include or a group on the way passes it, as the command line does, and no
    file further in declares an argument of that name for itself.
    """
    chain, configurations = _chain(), context.launch_configurations
    includes = [at for at, e in enumerate(chain) if isinstance(e, IncludeLaunchDescription)]
    ours, theirs = set() if includes else set(configurations), set()

    def name_of(name: Any) -> str:
        return perform_substitutions(context, normalize_to_list_of_substitutions(name))

    for at, entity in enumerate(chain):
        if isinstance(entity, IncludeLaunchDescription):
            ours.update(name_of(name) for name, _ in entity.launch_arguments)
        # A file that calls `describe_launch` itself has no include to pass arguments in.
        is_our_file = not includes or at > includes[-1]
        for child in _children(entity):
            if isinstance(child, ResetLaunchConfigurations):
                ours.update(configurations)
            elif isinstance(child, SetLaunchConfiguration):
                if is_our_file or isinstance(entity, GroupAction):
                    ours.add(name_of(child.name))
            elif isinstance(child, DeclareLaunchArgument) and is_our_file:
                ours.update([] if isinstance(child, ShownArgument) else [child.name])
            elif isinstance(child, DeclareLaunchArgument):
                ours.discard(child.name)
                theirs.add(child.name)
    ours |= _SHARED
    return Scope(
        given={name: value for name, value in configurations.items() if name in ours},
        withheld={name: value for name, value in configurations.items() if name in theirs - ours},
        is_included=len(includes) > 1,
    )


def _chain() -> list[Any]:
    """Return the entities that launch is in the middle of visiting, the outermost first.

    Launch offers no way to ask this. It visits recursively, so they are on the call stack.
    """
    chain, frame = [], inspect.currentframe()
    while frame := frame and frame.f_back:
        if frame.f_code.co_name == "visit_all_entities_and_collect_futures":
            chain.append(frame.f_locals.get("entity"))
    return chain[::-1]


def _children(entity: Any) -> list[Any]:
    if isinstance(entity, LaunchDescription):
        return entity.entities
    return entity.get_sub_entities() if isinstance(entity, GroupAction) else []
