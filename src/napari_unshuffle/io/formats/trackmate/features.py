"""TrackMate's own features of links and tracks. It loads them as saved, and computes none anew."""

import numpy as np
import pandas as pd

_AXES = ["POSITION_X", "POSITION_Y", "POSITION_Z"]
SPOT_FEATURES = [*_AXES, "POSITION_T", "FRAME", "QUALITY"]


@np.errstate(divide="ignore", invalid="ignore")
def link_features(spots: pd.DataFrame, links: np.ndarray) -> pd.DataFrame:
    """`links` are places in `spots`, the earlier first, and hold whole tracks."""
    places, times = spots[_AXES].to_numpy(), spots["POSITION_T"].to_numpy()
    sources, targets = links.T
    steps, durations = places[targets] - places[sources], times[targets] - times[sources]
    lengths, middles = np.linalg.norm(steps, axis=1), places[links].mean(axis=1)
    arrivals = np.full(places.shape, np.nan)
    arrivals[targets] = steps
    arrivals[np.bincount(targets, minlength=len(places)) > 1] = np.nan
    earlier = arrivals[sources]
    turns = np.arctan2(np.linalg.norm(np.cross(earlier, steps), axis=1), (earlier * steps).sum(1))
    return pd.DataFrame(
        {
            "DIRECTIONAL_CHANGE_RATE": turns / durations,
            "SPEED": lengths / durations,
            "VELOCITY": lengths / durations,  # its name before version 7
            "DISPLACEMENT": lengths,
            "EDGE_TIME": times[links].mean(axis=1),
            **{f"EDGE_{axis}_LOCATION": middles[:, n] for n, axis in enumerate("XYZ")},
        }
    )


@np.errstate(divide="ignore", invalid="ignore")
def track_features(spots: pd.DataFrame, links: np.ndarray, edges: pd.DataFrame) -> dict[str, float]:
    """Of one track. `edges` are the features of its `links`."""
    members, links = np.unique(links, return_inverse=True)
    own, links = spots.iloc[members], links.reshape(-1, 2)
    places, times, frames = (own[key].to_numpy() for key in (_AXES, "POSITION_T", "FRAME"))
    splits, merges = (np.bincount(ends, minlength=len(own)) > 1 for ends in links.T)
    gaps = frames[links[:, 1]] - frames[links[:, 0]] - 1
    reach = np.linalg.norm(places - places[frames.argmin()], axis=1)
    net, total, duration = reach[frames.argmax()], edges["DISPLACEMENT"].sum(), np.ptp(times)
    speeds = edges["SPEED"]
    return {
        "NUMBER_SPOTS": len(own),
        "NUMBER_GAPS": int(np.sum(gaps > 0)),
        "LONGEST_GAP": int(max(gaps.max(), 0)),
        "NUMBER_SPLITS": int(np.sum(splits & ~merges)),
        "NUMBER_MERGES": int(np.sum(merges & ~splits)),
        "NUMBER_COMPLEX": int(np.sum(splits & merges)),
        "TRACK_DURATION": duration,
        "TRACK_START": times.min(),
        "TRACK_STOP": times.max(),
        "TRACK_DISPLACEMENT": net,
        **{f"TRACK_{axis}_LOCATION": places[:, n].mean() for n, axis in enumerate("XYZ")},
        **_statistics(speeds, "SPEED"),
        **_statistics(own["QUALITY"], "QUALITY"),
        "TOTAL_DISTANCE_TRAVELED": total,
        "MAX_DISTANCE_TRAVELED": reach.max(),
        "CONFINEMENT_RATIO": net / total,
        "MEAN_STRAIGHT_LINE_SPEED": net / duration,
        "LINEARITY_OF_FORWARD_PROGRESSION": net / duration / speeds.mean(),
        "MEAN_DIRECTIONAL_CHANGE_RATE": edges["DIRECTIONAL_CHANGE_RATE"].mean(),
    }


def _statistics(values: pd.Series, name: str) -> dict[str, float]:
    return {
        f"TRACK_MEAN_{name}": values.mean(),
        f"TRACK_MAX_{name}": values.max(),
        f"TRACK_MIN_{name}": values.min(),
        f"TRACK_MEDIAN_{name}": np.sort(values)[len(values) // 2],  # the upper one of two
        f"TRACK_STD_{name}": values.std(),
    }
