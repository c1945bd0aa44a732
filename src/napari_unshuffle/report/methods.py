"""A paragraph for the methods section of a paper."""

from importlib.metadata import version

from napari_unshuffle.correction import APPLIED, PERSON, Correction, is_moved
from napari_unshuffle.review.summary import counted

CITATION = (
    "Koka, Tsakiris, Muma and Béjar Haro (2024). Shuffled Multi-Channel Sparse Signal Recovery. "
    "Signal Processing 224, 109579."
)


def methods_paragraph(correction: Correction) -> str:
    """State only what the correction itself records."""
    settings, assignment = correction.settings, correction.assignment
    how = "applies" if settings.get("method") == "published" else "builds on"
    sentences = [
        "Identity swaps between tracked neurons were sought in the calcium traces with "
        f"napari-unshuffle {version('napari-unshuffle')}, which {how} shuffled sparse signal "
        "recovery (Koka et al., 2024)."
    ]
    if "min_confidence" in settings:
        sentences.append(
            f"Swaps with a confidence of at least {settings['min_confidence']:g} were corrected "
            "automatically."
        )
    if n_decided := list(correction.decided_by).count(PERSON):
        sentences.append(
            f"For {n_decided} of {counted(len(correction.episodes), 'candidate swap')}, the "
            "decision was made or confirmed by hand."
        )
    n_applied = sum(episode.status == APPLIED for episode in correction.episodes)
    moved = is_moved(assignment)
    sentences += [
        f"Undoing {counted(n_applied, 'swap')} moved {moved.sum():,} of {moved.size:,} samples "
        f"({moved.mean():.2%}), in {moved.any(axis=1).sum()} of {len(moved)} neurons.",
        "Samples were only exchanged between neurons within a frame; no value was altered.",
    ]
    return " ".join(sentences)
