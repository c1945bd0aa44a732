"""The napari widget. Qt is imported only here, through qtpy."""
