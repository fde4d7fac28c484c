"""Site and model files."""

from pathlib import Path

from bp_tracking.errors import InputError
from bp_tracking.files.document import format_document, parse_document, read_document
from bp_tracking.files.resources import config_folder
from bp_tracking.files.text import replacing
from bp_tracking.models import Model
from bp_tracking.schema import suggest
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


def load_site(site: str | Path) -> Site:
    """Read a site file, or the shipped site of that name."""
    return read_document(site_path(site), SITE_VERSION, Site.parse_obj)


def parse_site(text: str, source: str) -> Site:
    return parse_document(text, source, SITE_VERSION, Site.parse_obj)


def format_site(site: Site) -> str:
    """Spell out every value, so that a later release with other defaults reads the same site."""
    document = site.dict(exclude={"model"})
    return format_document({**document, "model": site.model.as_document()}, SITE_VERSION)


def save_site(site: Site, path: str | Path) -> None:
    with replacing(Path(path)) as partial:
        partial.write_text(format_site(site), encoding="utf-8")


def load_model(path: str | Path) -> Model:
    return read_document(Path(path), MODEL_VERSION, Model.parse_obj)


def save_model(model: Model, path: str | Path) -> None:
    with replacing(Path(path)) as partial:
        text = format_document(model.as_document(), MODEL_VERSION)
        partial.write_text(text, encoding="utf-8")
