"""The shipped RViz configuration, with its view fitted to a site."""

import numpy as np
import yaml

from bp_tracking.files.resources import config_folder
from bp_tracking.site import Site

NO_RVIZ = "rviz: rviz2 is not installed; it comes with a system ROS 2 only"
_VIEW_PIXELS = (900, 650)


def rviz_config(site: Site) -> str:
    """Return the text of an RViz file that looks down on the whole site."""
    config = yaml.safe_load((config_folder() / "tracking.rviz").read_text(encoding="utf-8"))
    sensors = [(sensor.x, sensor.y) for sensor in site.sensors]
    points = np.vstack([sensors, site.floor_plan.segments().reshape(-1, 2)])
    x, y = ((points.min(axis=0) + points.max(axis=0)) / 2).tolist()
    scale = float(np.min(_VIEW_PIXELS / (np.ptp(points, axis=0) + 5)))
    manager = config["Visualization Manager"]
    manager["Global Options"]["Fixed Frame"] = site.frame
    manager["Views"]["Current"].update(X=x, Y=y, Scale=scale)
    return yaml.safe_dump(config)
