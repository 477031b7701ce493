"""The page of a run, a log, a comparison or a pre-flight record."""

from collections.abc import Iterable, Sequence

from hil.cascade.gains import LOOPS
from hil.checks.check import Check
from hil.checks.judge import Flight
from hil.checks.result import Result
from hil.checks.roles import Role
from hil.logs import modes
from hil.logs.settings import fixed_gains
from hil.report.chart import Chart
from hil.report.flight_charts import FlightCharts
from hil.report.handling_section import handling_section
from hil.report.headline import GAINS_FILE, to_load, tune_figures
from hil.report.margin_charts import margin_charts
from hil.report.mission_charts import mission_sections
from hil.report.page import Document, Page, Section, Table, flattened, number
from hil.report.spectrum_charts import spectrum_charts
from hil.report.track_charts import track_charts

_WARNING = 4  # a message's severity; lower is worse
_MOST_LOG_ROWS = 300

_LABELS = {
    "kind": "target",
    "sim": "simulator",
    "is_px4": "real PX4",
    "patch_version": "RCAC patch",
    "adapt": "adaptation in the tuned flight",
    "cg_offset_m": "offset of the centre of gravity",
}
_UNITS = {"_m_s": " (m/s)", "_s": " (s)", "_m": " (m)", "_kg": " (kg)", "_deg": " (°)"}
_TITLES = {
    Role.HANDLING_DEFAULT: "Handling flight on the default gains",
    Role.HANDLING_TUNED: "Handling flight on the tuned gains",
    Role.EXCITATION_DEFAULT: "Margin flight on the default gains",
    Role.EXCITATION: "Margin flight",
    Role.INNER_LOOPS: "Handling flight on the tuned inner loops alone",
    Role.DOUBLED: "Hover on raised gains",
}
_TRACKS = "The setpoint is dotted. J is the mean squared distance from it, times 50 samples a second."
_MARGINS = "Measured while the firmware excited each loop. A curve breaks off where noise outweighs the response."
_REPLAY = (
    "The firmware's steps against the reference. Above the dashed line is a mismatch; an exact match lies on the floor."
)


def result_page(result: Result, document: Document) -> Page:
    """`document` is the result's JSON."""
    tracks = track_charts(_pair(result.flights) or result.flights[:1])
    responses: list[Section] = []
    margins, residuals = Section("Margins and step responses", _MARGINS, columns=3), Section("Replay", _REPLAY)
    flights = []
    for index, flight in enumerate(result.flights):
        charts = FlightCharts(flight, clock=f"flight-{index}")
        response, gains, excited = charts.response(), charts.gains(), margin_charts(flight.log)
        replayed, signals = charts.residuals(), [*charts.stability(), *charts.health()]
        # A campaign's sound flights would bury the page in these.
        in_full = len(result.flights) <= 2 or bool(flight.checks.problems and not flight.role.is_yardstick)
        signals += [*charts.control(), *charts.surroundings(), *spectrum_charts(flight.log)] if in_full else []
        _mark(
            [check for check in flight.checks.problems if check in result.checks],
            [*signals, *response, *gains, *replayed, *excited],
        )
        margins.charts += excited if flight.role != Role.EXCITATION_DEFAULT else []
        # Frozen gains match exactly, and their empty plots would bury the learning flight's.
        if charts.learns or len(result.flights) == 1 or flight.checks.named("replay").problems:
            residuals.charts += replayed
        if charts.learns:
            which = "" if flight.role in (Role.LEARNING, Role.RECORDED) else f" ({flight.role} flight)"
            responses += [Section(f"Learning response{which}", charts=response)]
            responses += [Section(f"The 27 gains{which}", charts=gains, columns=3)]
        own = signals if charts.learns else [*signals, *response]
        folded = len(result.flights) > 1 and (not flight.checks.problems or flight.role.is_yardstick)
        title = _TITLES.get(flight.role, f"{flight.role.capitalize()} flight")
        flights.append(Section(title, flight.log.path.name, own, [*_modes(flight), *_messages(flight)], folded=folded))
    _mark([check for check in result.checks.problems if check.family == "improvement"], tracks)
    margins.tables = _margin_table(document)
    gains_section = responses[1] if responses else Section("Gains")
    gains_section.tables = _gain_table(result)
    handling = handling_section(result.flights)
    _mark(result.checks.named("handling").problems, handling.charts)
    sections = [_what_to_load(result, document), Section("Tracks", _TRACKS, tracks), handling]
    sections += [*(responses or [gains_section]), margins, residuals, *flights]
    sections[1:1] = mission_sections(result.flights)
    return Page(
        _subject(result.flights),
        document,
        _figures(result.flights, document),
        sections,
        [*_details(result), *(table for flight in result.flights for table in _parameters(flight))],
        _anchors(result, [chart for section in sections for chart in section.charts]),
    )


def _what_to_load(result: Result, document: Document) -> Section:
    values = to_load(document)
    before = next((flight.log.parameters for flight in result.flights if flight.role == Role.DEFAULT), {})
    cells = [(name, f"{value:.4g}", number(before.get(name), ".4g")) for name, value in sorted(values.items())]
    height = -(-len(cells) // 3)
    rows = [[cell for row in cells[start::height] for cell in row] for start in range(height)]
    note = f"These are in {GAINS_FILE} beside this page, for QGroundControl. They fit the vehicle that was flown here."
    return Section("What to load", note, tables=[Table("", ("Parameter", "Tuned", "Was") * 3, rows)])


def _pair(flights: Sequence[Flight]) -> list[Flight]:
    first = {flight.role: flight for flight in reversed(flights)}
    return [first[role] for role in (Role.DEFAULT, Role.TUNED) if role in first]


def _subject(flights: Sequence[Flight]) -> str:
    more = f" and {len(flights) - 3} more" if len(flights) > 4 else ""
    return ", ".join(flight.log.path.name for flight in flights[: 3 if more else 4]) + more or "Record"


def _mark(checks: Iterable[Check], charts: list[Chart]) -> None:
    """A check that has a time but no chart of its own goes on the first."""
    for check in checks:
        own = (chart for chart in charts if any(f"{check.name}.".startswith(f"{start}.") for start in chart.covers))
        spare = charts[0] if charts and (check.time_s is not None or check.family == "stability") else None
        if chart := next(own, spare):
            chart.findings.append(check)


def _anchors(result: Result, charts: list[Chart]) -> dict[int, str]:
    for index, chart in enumerate(charts):
        chart.anchor = f"chart-{index}"
    shown = {id(check): chart.anchor for chart in charts for check in chart.findings}
    return {index: shown[id(check)] for index, check in enumerate(result.checks) if id(check) in shown}


def _figures(flights: Sequence[Flight], document: Document) -> list[tuple[str, str]]:
    figures = [(f"J, {f.role} gains", number(f.cost if f.complete else None, ".3g")) for f in _pair(flights)]
    figures += tune_figures(document)
    if len(flights) == 1 and (listed := document.get("flights")):
        airborne_s = sum(end - start for start, end in listed[0]["airborne_us"]) * 1e-6
        figures.append(("Airborne", f"{airborne_s:.1f} s"))
        for key, label, unit in (
            ("mse_m2", "Mean squared error", " m²"),
            ("max_error_m", "Largest error", " m"),
            ("max_tilt_deg", "Largest tilt", "°"),
        ):
            figures += [(label, f"{listed[0][key]:.3g}{unit}")] if listed[0].get(key) is not None else []
    return figures


def _gain_table(result: Result) -> list[Table]:
    if result.gains is None:
        return []
    stock = fixed_gains(result.flights[0].log) if result.flights else None
    stock = None if stock == result.gains else stock
    rows = []
    for loop in LOOPS:
        for index, term in enumerate(loop.terms):
            cells = [number(value) for value in result.gains.of(loop)[:, index]]
            if stock:
                cells = [f"{cell} ({value:.3g})" for cell, value in zip(cells, stock.of(loop)[:, index], strict=True)]
            rows.append([f"{loop.name} {term}", *cells])
    title = "Final gains, with the stock gains in brackets" if stock else "Gains"
    return [Table(title, ("Gain", "x or roll", "y or pitch", "z or yaw"), rows)]


def _margin_table(document: Document) -> list[Table]:
    columns = (("gain_margin_db", ".1f"), ("phase_margin_deg", ".1f"), ("crossover_hz", ".3g"), ("coherence", ".2f"))
    before = {(m["loop"], m["axis"]): m for m in document.get("excitation_default", {}).get("margins", ())}

    def cell(margin: Document, key: str, form: str) -> str:
        usual = before.get((margin["loop"], margin["axis"]))
        return number(margin[key], form) + (f" ({number(usual[key], form)})" if usual else "")

    repeats = document.get("excitation_repeats", [])
    rows = [
        [
            f"{margin['loop']} {margin['axis']}" + (f", {flight['log']}" if repeats else ""),
            *(cell(margin, key, form) for key, form in columns),
        ]
        for flight in (*document.get("flights", ()), document.get("excitation", {}), *repeats)
        for margin in flight.get("margins", ())
    ]
    header = ("Loop", "Gain margin (dB)", "Phase margin (deg)", "Crossover (Hz)", "Coherence")
    return [Table("Margins" + ", with the default gains' in brackets" * bool(before), header, rows)] if rows else []


def _modes(flight: Flight) -> list[Table]:
    rows = [(f"{start_s:.1f}", f"{end_s:.1f}", name) for start_s, end_s, name in modes.flown(flight.log)]
    return [Table("Flight modes", ("From (s)", "To (s)", "Mode"), rows, True, _MOST_LOG_ROWS)]


def _messages(flight: Flight) -> list[Table]:
    rows = [(f"{at_s:.2f}", text[:300]) for at_s, severity, text in flight.log.messages if severity <= _WARNING]
    return [Table("The autopilot's warnings and errors", ("Time (s)", "Message"), rows, True, _MOST_LOG_ROWS)]


def _details(result: Result) -> list[Table]:
    """Whatever else the result holds, so that a new key needs no new code to be shown."""
    tables = [Table("Firmware", (), _labelled(result.target))]
    loose = []
    for key, value in result.details.items():
        rows = _labelled(value) if key != "stock_parameters" else []
        if len(rows) == 1 and not rows[0][0]:
            loose += [(key, rows[0][1])] if key != "command" else []
        else:
            tables.append(Table(key.replace("_", " ").capitalize(), (), rows, folded=len(rows) > 40))
    return [*tables, Table("Further details", (), loose)]


def _labelled(value: object) -> list[tuple[str, str]]:
    """Our keys in words, with their units. PX4's names, which are in capitals, stay as they are."""
    rows = []
    for key, text in flattened(value):
        ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
        words = _LABELS.get(key, key.removesuffix(ending).replace("_", " ")) if key.islower() else key
        rows.append((words + _UNITS.get(ending, ""), text))
    return rows


def _parameters(flight: Flight) -> list[Table]:
    log = flight.log
    changed = [
        (name, number(value, ".7g"), number(log.defaults[name], ".7g"))
        for name, value in sorted(log.parameters.items())
        if log.defaults.get(name, value) != value
    ]
    # PX4 logs a parameter again whenever it is saved.
    latest, later = dict(log.parameters), []
    for at_s, name, value in log.parameter_changes:
        later += [(f"{at_s:.2f}", name, number(value, ".7g"))] if latest.get(name) != value else []
        latest[name] = value
    where = log.path.name
    return [
        Table(
            f"Parameters that differ from their defaults in {where}",
            ("Name", "Value", "Default"),
            changed,
            True,
            _MOST_LOG_ROWS,
        ),
        Table(f"Parameters that changed during {where}", ("Time (s)", "Name", "Value"), later, True, _MOST_LOG_ROWS),
    ]
