import logging
import os

from controller.host.background_log import BackgroundLog
from tests.support import until


def tell(log, level, template, *args):
    log.handle(logging.LogRecord("drivers", level, "", 0, template, args, None))


async def test_flapping_charger_is_summed_up_and_hides_no_other(tmp_path):
    path = tmp_path / "log"
    with path.open("wb") as file:
        log = BackgroundLog(file.fileno(), window_s=0.3)
        with log.lock:  # the window cannot end in between, however slow the machine
            for _ in range(500):
                tell(log, logging.INFO, "charger %s: connected", "CP1")
                tell(log, logging.INFO, "charger %s: disconnected", "CP1")
            tell(log, logging.INFO, "charger %s: disconnected", "CP2")
        await until(lambda: path.read_text().count("left out") == 2)
    assert path.read_text().splitlines() == [
        *["charger CP1: connected", "charger CP1: disconnected"] * 3,
        "charger CP2: disconnected",
        "charger CP1: connected (the last of 497 left out)",
        "charger CP1: disconnected (the last of 497 left out)",
    ]


def test_meter_that_fails_in_new_words_each_time_is_limited_too(tmp_path):
    with (tmp_path / "log").open("wb") as file:
        log = BackgroundLog(file.fileno(), window_s=600)
        for number in range(500):
            tell(log, logging.WARNING, "%s failed: %s", "meter", f"frame {number}")
        log.flush()
    assert (tmp_path / "log").read_text().splitlines()[20:] == ["meter failed: frame 499 (the last of 480 left out)"]


def test_device_cannot_choose_its_priority_in_the_journal(tmp_path, monkeypatch):
    with (tmp_path / "log").open("wb") as file:
        stream = os.fstat(file.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{stream.st_dev}:{stream.st_ino}")
        log = BackgroundLog(file.fileno())
        tell(log, logging.WARNING, "says %s", "hello\n<0>fire")
        log.flush()
    assert (tmp_path / "log").read_text() == "<4>says hello\n<4>  <0>fire\n"
