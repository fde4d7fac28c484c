from itertools import combinations

from bp_tracking.schema import spelling_key

SAME = [
    ("7", "007", "7.0"),
    ("70", "070"),
    ("0", "000"),
    ("A1", "a01", "A001"),
    ("a100",),
    ("Robot", "robot"),
    ("T\u00fcr", "Tu\u0308r"),
    ("0A:1B:2C:00:04:05", "0a-1b-2c-00-04-05", "0a1b.2c00.0405", "A1B2C000405"),
    ("0A:1B:2C:00:40:05",),
    ("D3B8", "0xd3b8"),
    ("0x10",),
    ("10",),
    ("1-2",),
    ("12",),
    ("1.5",),
    ("1.05",),
]


def test_spellings_of_one_id_share_a_key_and_no_others_do():
    keys = [{spelling_key(name) for name in names} for names in SAME]
    assert all(len(each) == 1 for each in keys)
    assert not any(a & b for a, b in combinations(keys, 2))
