from simulator.bench.kills import run_kills


def test_killed_daemons_lose_and_double_no_bill():
    ticks = []
    figures = run_kills(4, seed=0, progress=lambda: ticks.append(None))
    assert figures.kills == len(ticks) == 4
    assert figures.sessions >= 5
    assert (figures.breaker_trips, figures.lost_sessions, figures.double_bills) == (0, 0, 0)
    assert figures.longest_excess_s <= 10
