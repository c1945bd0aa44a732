"""Arrays of (rows, frames) whose cost follows the samples, however many short tracks hold them.

`sparse` holds values by their cells, `runs` holds an assignment by its runs of frames, and `fields`
lets a `Recording` or a `Correction` keep either until someone asks for the array.
"""
