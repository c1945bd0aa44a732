"""What a person is shown, as arrays and text that the widget and the report both draw.

queue.py      The list: entries grouped into cases, and their order
selection.py  The selected neurons, before and after a correction
closeups.py   The same neurons in the movie
"""
