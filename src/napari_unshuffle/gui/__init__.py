"""The window. Qt is imported only here, through qtpy.

`widget` is the dock on the right. From top to bottom:

=============  ===========================================================================
`inputs`       The form. Its File… and Columns… buttons lead to `opening` and `columns`
`job`          The progress bar, in place of the button while a task runs
`heading`      "Result for …", and whether that is out of date
`messages`     What was found, warnings and questions
`result`       The rest, once there is a result: `review/`, and Save traces… in `saving`
=============  ===========================================================================

`evidence/` is the plots under the canvas and the close-ups on its left. `drop` takes a file that
is dropped on napari, and `launch` opens napari for the demo. All share `controls` and `style`.
"""
