"""A tracker's table: a row per spot. Its *key* is the pair of columns with the ID and the frame.

- `recognise`: whether a table is long, and which columns are its key. It draws on
  - `key`: the tests that a key must pass;
  - `implied_key`: a key that is left to the order of the rows;
  - `compound_key`: an ID or a frame that takes several columns.
- `roles`: the role of each column, by its name.
- `spots`: each row's track and frame. `track_ids` reads the IDs, and cuts tracks that branch.
- `read`: choose the traces and the reference, and make the recording.
- `write_back`: the same table with the corrected IDs.
"""
