"""Words for axes and points, shared by the plots and the reports."""

from collections.abc import Collection

from relay_opt.studies.plan import Point

AXIS_NAMES = {
    ("snr_target_db",): "SNR target (dB)",
    ("sources", "receivers"): "Pairs",
    ("receivers",): "Receivers",
    ("relays",): "Relays",
    ("f_error_var", "g_error_var"): "Error variance",
    ("f_error_var",): "Error variance of f",
    ("g_error_var",): "Error variance of g",
    ("max_outage",): "Outage limit ρ",
}


def describe(point: Point, without: Collection[str] = ()) -> str:
    """A point in a few words, leaving out the fields in `without`."""
    parts = {
        "relays": f"{point.relays} relay{'s' * (point.relays > 1)}",
        "f_error_var": f"f error variance {point.f_error_var:g}",
        "g_error_var": f"g error variance {point.g_error_var:g}",
        "max_outage": f"ρ = {point.max_outage:g}",
        "snr_target_db": f"target {point.snr_target_db:g} dB",
    }
    if point.receivers > 1:
        parts = {"receivers": f"{point.receivers} {'pairs' if point.sources > 1 else 'receivers'}"} | parts
    if point.f_error_var == point.g_error_var and ("f_error_var" in without) == ("g_error_var" in without):
        parts["f_error_var"] = f"error variance {point.f_error_var:g}"
        del parts["g_error_var"]
    return ", ".join(text for field, text in parts.items() if field not in without)
