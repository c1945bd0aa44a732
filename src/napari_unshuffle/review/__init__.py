"""Review: a person's decisions on what a run found, with undo, and the files that keep them.

An *entry* is one swap, join, split or stray, with its status and who set it. A *decision* is an
entry whose status a person set. A *case* is the entries of one kind on the same rows: one line of
the list. A *mix-up* is a case of swaps among three or more neurons. Nothing here uses Qt.

model.py       `Review`, the public class. Start here
session.py     The widget's `Review`, which saves itself and takes up earlier decisions
entries.py     `Entry`, and the arithmetic on its frames
state.py       The entries as they are now, their history, and the arrays that follow from them
result.py      From the entries back to a `Correction`, with its confidence
editing/       What each action does to the entries
display/       What a person is shown: the list, the traces before and after, the close-ups
carry_over/    Taking decisions to a new run, on the same or on changed data
file.py        The review file
autosave.py    The backup of unsaved decisions
spot_check.py  A random sample of the applied corrections
summary.py     A correction in words, for the widget, the command and the report
"""
