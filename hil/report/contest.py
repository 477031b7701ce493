"""A contest's ranking as a table, for the terminal and the page alike."""

from hil.report.page import Document, Table, number

NOTE = (
    "Medians over the runs that gave a figure, and the least margins of any. J is the mean squared position error "
    "times 50 samples a second; in brackets is how far it lies below the default gains'. The inner loops fly under the "
    "default outer gains, with feed-forward. Motor activity and tilt error are multiples of the default gains'."
)
_HEADER = ("Tuner", "Passes", "J", "With feed-forward", "Least margins", "Motor activity", "Tuning")


def contest_table(document: Document) -> Table:
    def cost(row: Document, key: str, share: str) -> str:
        return "n/a" if row[key] is None else f"{row[key]:.3g} ({number(row[share], '.0%')})"

    def margins(row: Document) -> str:
        gain, phase = row["least_gain_margin_db"], row["least_phase_margin_deg"]
        return "n/a" if gain is None or phase is None else f"{gain:.1f} dB, {phase:.0f}°"

    rows = [
        (
            f"{row['rank']}. {row['name']}",
            f"{row['passes']} of {row['runs']}",
            cost(row, "cost_j", "improvement"),
            cost(row, "feedforward_j", "feedforward_improvement"),
            margins(row),
            number(row["motor_activity"], ".1f"),
            "n/a" if row["tuning_s"] is None else f"{row['tuning_s']:.0f} s",
            number(row["inner_improvement"], ".0%"),
            number(row["inner_tilt_error_ratio"], ".2f"),
        )
        for row in document.get("contest", ())
    ]
    return Table("", (*_HEADER, "Inner loops: J lower by", "Inner loops: tilt error"), rows)
