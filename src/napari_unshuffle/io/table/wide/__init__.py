"""A table with a column per neuron or, transposed, a row per neuron.

- `read`: the steps, from the table to the recording.
- `transposed`: whether the rows are neurons, and turning them into columns.
- `roles`: which columns are the neurons. It draws on
  - `per_roi`: several columns for each ROI, such as channels and positions;
  - `non_neurons`: stimuli, background and summaries among the traces.
"""
