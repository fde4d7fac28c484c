"""Site and model files."""

import os
from functools import partial
from pathlib import Path
from typing import Any

from bp_tracking.errors import InputError
from bp_tracking.files.document import format_document, parse_document, read_document
from bp_tracking.files.resources import config_folder
from bp_tracking.files.text import replacing
from bp_tracking.models import Model
from bp_tracking.schema import suggest, under_key
from bp_tracking.site.nav2_map import load_map
from bp_tracking.site.schema import Site

SITE_VERSION = 1
MODEL_VERSION = 1


def site_path(site: str | Path) -> Path:
    """Resolve the name of a shipped site, or the path of a site file."""
    shipped = {path.stem: path for path in sorted(config_folder().glob("*.yaml"))}
    if Path(site).is_file():
        return Path(site)
    if str(site) in shipped:
        return shipped[str(site)]
    raise InputError(f"{site}: no such site file or shipped site; {suggest(str(site), shipped)}")


def load_site(site: str | Path, *, allow_unplaced: bool = False) -> Site:
    """Read a site file, or the shipped site of that name.

    Some sensor must have a position, unless `allow_unplaced` leaves them all to a survey.
    """
    return _load(site_path(site), (), allow_unplaced)


def parse_site(
    text: str, source: str, folder: Path | None = None, *, allow_unplaced: bool = False
) -> Site:
    """Read a site from text. Only with a `folder` may it name other files; a bag's may not."""
    return parse_document(text, source, SITE_VERSION, partial(_build, folder, (), allow_unplaced))


def _load(path: Path, named_by: tuple[Path, ...], allow_unplaced: bool) -> Site:
    if path.resolve() in named_by:
        raise InputError(f"{path} is its own base")
    build = partial(_build, path.parent, (*named_by, path.resolve()), allow_unplaced)
    return read_document(path, SITE_VERSION, build)


def _build(
    folder: Path | None, named_by: tuple[Path, ...], allow_unplaced: bool, document: dict[str, Any]
) -> Site:
    plan = document.get("floor_plan")
    if folder and isinstance(plan, dict) and "map" in plan:
        with under_key("floor_plan", "map"):
            grid = load_map(folder / os.path.expanduser(str(plan["map"])))  # noqa: PTH111
        document["floor_plan"] = {k: v for k, v in plan.items() if k != "map"} | {"grid": grid}
    if folder and "base" in document:
        with under_key("base"):
            name = str(document.pop("base"))
            path = folder / name if (folder / name).is_file() else site_path(name)
            base = _load(path, named_by, allow_unplaced=True)
        document = {**vars(base), **document}
    site = Site.parse_obj(document)
    if not allow_unplaced:
        site.check_is_placed()
    return site


def format_site(site: Site) -> str:
    """Spell out every value, so that a later release with other defaults reads the same site."""
    document = site.dict(exclude={"model"})
    return format_document({**document, "model": site.model.as_document()}, SITE_VERSION)


def save_site(site: Site, path: str | Path) -> None:
    """Write a site file that needs no other file, or write nothing."""
    with replacing(Path(path)) as draft:
        draft.write_text(format_site(site), encoding="utf-8")


def load_model(path: str | Path) -> Model:
    """Read a model file, as `calibrate` writes it."""
    return read_document(Path(path), MODEL_VERSION, Model.parse_obj)


def save_model(model: Model, path: str | Path) -> None:
    """Write a model file, or write nothing."""
    with replacing(Path(path)) as draft:
        text = format_document(model.as_document(), MODEL_VERSION)
        draft.write_text(text, encoding="utf-8")
