"""A whole recording in, its correction out. `pipeline.py` lists the stages.

linking/            1. who is who, link by link: joins, hops, and strays by motion
swaps/              2. swaps that only the signal shows, pair by pair
strays/             3. strays that only the signal shows
confidence.py       how each stage's evidence becomes confidence
outcome.py          what is applied, and what is only suggested

input_checks.py     which rows can take part, and whether the job fits in memory
preprocessing.py    warns of traces that were smoothed or filled in
channels.py         the signal, the reference and the sizes, in the models' units
dense_parts.py      cuts a huge, mostly empty table into arrays for stages 2 and 3
workers.py          threads, progress and cancelling

The terms are defined in docs/method.md.
"""
