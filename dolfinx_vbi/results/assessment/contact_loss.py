"""Loss of contact between wheel and rail: which wheel, where, how long and how high."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from dolfinx_vbi.contact.wheel_rail import SIDES
from dolfinx_vbi.results.assessment.coefficients import is_lifted
from dolfinx_vbi.results.diagnostics.warnings import OF_WHEELS, UNBOUNDED, RunWarning
from dolfinx_vbi.results.storage.out_of_core import extremes

_MOST_EVENTS = 20


def contact_loss(dataset: xr.Dataset) -> dict[str, Any] | None:
    """The "contact_loss" of summary.json, or None if every wheel keeps a load.

    The heights are None if the run did not record `wheel_gap`.
    """
    events = sorted(_events(dataset), key=lambda e: (-(e["height_m"] or 0.0), -e["duration_s"]))
    if not events:
        return None
    longest = max(events, key=lambda event: event["duration_s"])
    listed = events[:_MOST_EVENTS]
    if longest not in listed:
        listed[-1] = longest
    return {
        "count": len(events),
        "wheels": len({(event["wheelset"], event["side"]) for event in events}),
        "longest_s": longest["duration_s"],
        "highest_m": events[0]["height_m"],
        "events": listed,
    }


def contact_loss_in_words(loss: Mapping[str, Any]) -> str:
    """One or two sentences on the result of `contact_loss`."""
    first, height = loss["events"][0], loss["highest_m"]
    text = (
        f"The {first['side']} wheel of wheelset {first['wheelset']} loses contact at "
        f"{first['chainage_m']:.1f} m, at t = {first['time_s']:.3f} s, for "
        f"{1e3 * first['duration_s']:.4g} ms"
    )
    if height is None:
        text += "."
    elif height > 0:
        text += f", and lifts {float(f'{1e3 * height:.2g}'):g} mm off its rail."
    else:
        text += ", though no gap opens."
    if loss["count"] > 1:
        wheels = "it loses" if loss["wheels"] == 1 else f"{loss['wheels']} wheels lose"
        text += (
            f" In all {wheels} contact {loss['count']} times, for up to "
            f"{1e3 * loss['longest_s']:.4g} ms."
        )
    return text


def contact_loss_warnings(dataset: xr.Dataset) -> Iterator[RunWarning]:
    """The warning on loss of contact, which no verdict on running safety passes."""
    if loss := contact_loss(dataset):
        yield RunWarning(
            "contact_loss",
            f"{contact_loss_in_words(loss)} Filtered wheel forces cannot show that this is safe. "
            "Judge the lift itself, or lower the speed.",
            dict.fromkeys(OF_WHEELS, UNBOUNDED),
        )


def _events(dataset: xr.Dataset) -> Iterator[dict[str, Any]]:
    """The events: each unbroken series of steps in which a wheel has no load."""
    if "offload" not in dataset:
        return
    static, time = dataset["static_wheel_load"].values, dataset["time"].values
    is_wheel = (dataset["wheelset_body"].values != "")[:, None] & (static > 0)
    loads, gaps = dataset.variables["Q"], dataset.variables.get("wheel_gap")
    # A history that is not finite has NaN for its least value, and its verdicts say so.
    for wheelset, side in np.argwhere(is_wheel & is_lifted(extremes(dataset["Q"])[0], static)):
        lifted = is_lifted(loads[:, wheelset, side].values, static[wheelset, side])
        chainage = dataset.variables["chainage"][:, wheelset].values
        gap = None if gaps is None else gaps[:, wheelset, side].values
        edges = np.flatnonzero(np.diff(lifted, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            if np.isfinite(chainage[first:end]).all():
                yield {
                    "train": int(dataset.variables["wheelset_train"].values[wheelset]),
                    "wheelset": int(wheelset) + 1,
                    "side": SIDES[side],
                    "time_s": float(time[first]),
                    "duration_s": float((end - first) * dataset.attrs["step_s"]),
                    "chainage_m": float(chainage[first]),
                    "end_chainage_m": float(chainage[end - 1]),
                    "height_m": None if gap is None else float(gap[first:end].max()),
                }
