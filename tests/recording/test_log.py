import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import bp_tracking as bp
from bp_tracking.recording.log import ObservationLog

NAMES = st.sampled_from("abc")
VALUES = st.lists(st.floats(-9, 9), max_size=3).map(tuple)
READINGS = st.lists(st.builds(bp.Observation, st.floats(0, 9), NAMES, NAMES, NAMES, VALUES))


@given(READINGS)
def test_arrays_and_subsets_agree_with_a_sorted_list(readings):
    log, ordered = ObservationLog(readings), sorted(readings, key=lambda reading: reading.time)
    assert list(log) == ordered == [readings[row] for row in log.rows]
    assert [tuple(row[~np.isnan(row)]) for row in log.values] == [r.values for r in ordered]
    assert (
        list(ObservationLog.from_arrays(log.times, log.channels, log.keys, log.values)) == ordered
    )
    early = log.subset(log.times < 4)
    assert list(early) == [reading for reading in ordered if reading.time < 4]
    assert early.kinds == {reading.kind for reading in early}
