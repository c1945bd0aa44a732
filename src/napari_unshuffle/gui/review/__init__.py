"""The review in the dock. It shows and edits a session of the package's `review`.

- `panel`: the whole of it, with the buttons that decide; `keys` are their shortcuts.
- `tabs`: Corrections is `queue`, whose rows `queue_tree` draws; Neurons is `neuron_table`.
- `fix_form`: Fix by hand.
- `files`: Open review…, Save review… and Report….
- `focus`: which neurons and which correction are selected, whatever was clicked.
- `display`: shows that selection on the canvas and in the docks of `evidence/`.
"""
