"""The site file: where the sensors are, who hears whom, the models and the settings."""

from bp_tracking.site.files import load_model, load_site, save_model, save_site
from bp_tracking.site.schema import Site
from bp_tracking.site.topology import Radio

__all__ = ["Radio", "Site", "load_model", "load_site", "save_model", "save_site"]
