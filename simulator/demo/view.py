"""The demo in a terminal: a live view, and the table at its end."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich.columns import Columns
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from controller.cli.shared import print_table
from controller.daemon import Daemon
from simulator.demo.broker import Listener
from simulator.demo.day import ELASTICITY, Days
from simulator.sites import CREDIT

BLOCKS = " ▁▂▃▄▅▆▇█"
CHART_ROWS, CHART_COLUMNS = 5, 72

ROWS: Sequence[tuple[str, str, str]] = (
    ("Cars", "sessions", "{}"),
    ("Drivers lost to the price", "drivers_lost", "{}"),
    ("Energy delivered, kWh", "delivered_kwh", "{:,.0f}"),
    ("  of that wanted at the posted price", "delivered_share", "{:.1%}"),
    ("  of the record", "share_of_record", "{:.1%}"),
    ("Peak, kW", "peak_kw", "{:.0f}"),
    ("Solar, kWh", "solar_kwh", "{:,.0f}"),
    ("  curtailed", "curtailed_kwh", "{:,.0f}"),
    ("From the battery, kWh", "battery_discharged_kwh", "{:,.0f}"),
    ("Overloads", "overloads", "{}"),
    ("Cost, {currency}", "cost", "{:,.2f}"),
    ("Revenue, {currency}", "revenue", "{:,.2f}"),
)
PLANT_KEYS = ("solar_kwh", "curtailed_kwh", "battery_discharged_kwh")


@contextmanager
def live_view(hint: str) -> Iterator[Callable[[Days, Listener, Daemon], None]]:
    """Redraws a terminal, and gives anything else a line an hour. `hint` follows the page's address."""
    console = Console()
    if console.is_terminal:
        with Live(console=console, auto_refresh=False) as live:
            yield lambda run, listener, daemon: live.update(
                Group(_picture(run, listener), Text(), _address(daemon, hint)), refresh=True
            )
        return
    hours: set[int] = set()

    def show(run: Days, listener: Listener, daemon: Daemon) -> None:
        if not hours:
            print(_address(daemon, hint).plain)
        if (hour := int(run.world.now_s // 3600)) not in hours:
            hours.add(hour)
            print(_headline(run, listener).plain, flush=True)

    yield show


def print_result(figures: dict[str, Any]) -> None:
    print()
    print_table(
        ["", ">stationd", ">No control"],
        (
            [label.format(**figures), form.format(figures[key]), form.format(figures["no_control"][key])]
            for label, key, form in ROWS
            if figures["solar_kwh"] or key not in PLANT_KEYS
        ),
    )
    print(
        f"\nThe limit is {figures['limit_kw']:g} kW. The policy posted {figures['prices_posted']} different prices.\n"
        f"Ledger: {figures['bills']} bills, {figures['ledger_wh']:,} Wh. Meters: {figures['meters_wh']:,} Wh.\n"
        "Cost is energy plus these days' share of the month's demand charge.\n"
        f"The hardware is simulated, and so is the drivers' reaction (elasticity {ELASTICITY:g}).\n{CREDIT}"
    )


def _headline(run: Days, listener: Listener) -> Text:
    price = f"{listener.prices[-1]:.2f}" if listener.prices else "-.--"
    return Text.assemble(
        (f"{run.now:%a %H:%M}", "bold"),
        f"  {len(run.park.parked):2} cars  ",
        (f"{run.world.power_kw:3.0f} of {run.config.circuit[0].limit_kw:g} kW", "cyan"),
        "".join(f"  sun {each.power_kw:3.0f} kW" for each in run.world.inverters.values()),
        "".join(f"  battery {each.power_kw:+4.0f} kW {each.soc:4.0%}" for each in run.world.batteries.values()),
        (f"  {price} {run.config.site.currency}/kWh", "yellow"),
        f"  {len(listener.bills)} billed  {run.world.overloads} overloads",
    )


def _address(daemon: Daemon, hint: str) -> Text:
    return Text.assemble("The operator's page: ", (f"http://{daemon.http_address}/", "bold"), (f"  {hint}", "dim"))


def _picture(run: Days, listener: Listener) -> Group:
    legend = Text.assemble(("charging", "green"), "  ", ("waiting", "yellow"), "  ", ("full", "blue"), "  * Modbus")
    cells = Columns(list(_cells(run)), padding=(0, 1))
    return Group(_headline(run, listener), Text(), *_chart(run), Text(), cells, legend)


def _chart(run: Days) -> Iterator[Text]:
    limit_kw = run.config.circuit[0].limit_kw or 1.0
    heights = [load_kw / limit_kw * CHART_ROWS for load_kw in run.supply.load_kw[:-1][-CHART_COLUMNS:]]
    for row in reversed(range(CHART_ROWS)):
        bars = "".join(BLOCKS[round(8 * min(1.0, max(0.0, height - row)))] for height in heights)
        yield Text.assemble((f"{limit_kw * (row + 1) / CHART_ROWS:3.0f} kW│", "dim"), (bars, "cyan"))


def _cells(run: Days) -> Iterator[Text]:
    for charger in run.config.charger:
        outlet = run.world.outlets[charger.id]
        car, name = outlet.car, charger.id.removeprefix("AG-") + ("*" if charger.url else " ")
        if car is None:
            yield Text(f"{name}  ·  ", "dim")
        else:
            colour = "green" if outlet.draw_a else "yellow" if car.missing_kwh > 0.01 else "blue"
            yield Text(f"{name}{outlet.draw_a:3.0f}A{BLOCKS[1 + int(7 * car.delivered_kwh / car.wanted_kwh)]}", colour)
