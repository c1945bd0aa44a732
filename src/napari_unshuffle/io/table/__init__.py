"""From a table to a recording, whatever file its cells came from. Start at `read`.

A table is *long*, with a row per spot as trackers write it, or *wide*, with a column per neuron.
A column's *place* is its index in the table, and its *role* is what it is for.

- `columns`: `Table`, `Column` and `Role`, which all the others work on.
- `parse/`: from rows of cells to a `Table`.
- `stated_roles`: the roles that the user gives, which overrule every guess.
- `long/`, `wide/`: recognise each layout, guess the other roles, and read it.
- `interleaved`: rows that take turns between channels or neurons, in either layout.
- `positions`: any layout as points, to be measured in a movie.
"""
