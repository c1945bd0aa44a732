"""Take decisions to a new run, whose settings or data may have changed.

steps.py       The steps in their order. Start here
snapshot.py    What is kept of a review and its recording, and whether a recording is that one
comparison.py  Whether changed data is of the same movie, and of the same cells
by_name.py     First try: lay each decision over the rows of the same names
by_sample.py   Check that its samples end up where they did, and move them there if not
"""
