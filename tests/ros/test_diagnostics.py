from bp_tracking.ros.diagnostics import Health, ProblemLog


def test_a_problem_is_logged_once_for_all_its_parts_and_a_transient_only_if_it_lasts():
    log, lines = ProblemLog(), []
    for second in range(70):
        problems = {
            "errors": [f"off by {second}.5 m"] * (second < 65),
            "transients": ["waiting"] * (second < 3) + ["no link to s9"] * (10 <= second < 20),
        }
        healths = [Health(f"s{number}", "", **problems) for number in range(5)]
        lines += [(second, *line) for line in log.lines(healths, second)]
    assert lines == [
        (0, "error", "s0, s1, s2 and 2 more: off by 0.5 m"),
        (14, "warning", "s0, s1, s2 and 2 more: no link to s9"),
        (60, "error", "s0, s1, s2 and 2 more: off by 60.5 m"),
        (65, "info", "s0, s1, s2 and 2 more: OK again"),
    ]
