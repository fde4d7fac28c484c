"""One picture of the error that a site's sensors allow over its floor."""

from pathlib import Path

import numpy as np

from bp_tracking.checking.geometry import ErrorMap
from bp_tracking.evaluation.figures import saved_figure
from bp_tracking.evaluation.picture import draw_site
from bp_tracking.site import Site


def draw_expected_error(site: Site, errors: ErrorMap, path: Path) -> None:
    """Colour the floor by the bound, and hatch it where a mirror image fits as well."""
    finite = errors.errors[np.isfinite(errors.errors)]
    top = min(1.5 * np.quantile(finite, 0.98), 4 * np.median(finite)) if len(finite) else 1.0
    with saved_figure(path) as figure:
        axes = figure.subplots()
        shown = np.minimum(errors.errors, 2 * top)
        mesh = axes.pcolormesh(errors.x, errors.y, shown, cmap="YlOrRd", vmin=0, vmax=top, zorder=0)
        label = f"least error from one round of {' and '.join(errors.kinds)} readings (m)"
        if errors.height is not None:
            label += f", in 3D at a height of {errors.height:.1f} m"
        figure.colorbar(mesh, label=label, extend="max", location="bottom", shrink=0.6)
        is_mirrored = errors.is_mirrored & ~np.isnan(errors.errors)
        if is_mirrored.any():
            levels = [0.5, 1.5]
            axes.contourf(errors.x, errors.y, is_mirrored, levels, colors="none", hatches=["//"])
            axes.set_title("Hatched: a mirror image fits as well", size=10, loc="left")
        draw_site(axes, site)
        width, height = axes.dataLim.size
        figure.set_size_inches(10, float(np.clip(9 * height / max(width, 1e-9), 2.5, 7)) + 1.8)
