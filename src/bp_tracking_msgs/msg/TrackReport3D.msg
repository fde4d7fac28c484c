# What one sensor concluded in one slot of a site with three dimensions, on sensors/ID/report_3d.

TrackReport report
TrackHeight[] heights  # one for each of report.tracks.tracks, in the same order
