"""From named arrays to a recording, whatever file they came from. Start at `read`.

- `lazy`: an array that is known by its shape before it is loaded.
- `matrix`: find the matrix of traces, and which way round it is.
- `metadata`: the names, times, frame rate, positions and flags beside it.
- `times`: times that lie among the traces, or that each neuron has for itself.
- `tables`: arrays that are really a table, and go on to `io.table`.
"""
