name: napari-unshuffle
display_name: Unshuffle
categories: ["Image Processing", "Measurement"]
contributions:
  commands:
    - id: napari-unshuffle.widget
      title: Correct identity swaps
      python_name: napari_unshuffle.gui.widget:UnshuffleWidget
    - id: napari-unshuffle.read_traces
      title: Open calcium traces
      python_name: napari_unshuffle.layers.reader:get_reader
    - id: napari-unshuffle.movie_sample
      title: Open the synthetic movie
      python_name: napari_unshuffle.layers.samples:movie_sample
    - id: napari-unshuffle.pair_sample
      title: Open the synthetic pair of traces
      python_name: napari_unshuffle.layers.samples:pair_sample
  widgets:
    - command: napari-unshuffle.widget
      display_name: Correct swaps
  menus:
    napari/layers/track:
      - command: napari-unshuffle.widget
  readers:
    - command: napari-unshuffle.read_traces
      filename_patterns: ["*.csv", "*.npy", "*.npz"]
      accepts_directories: false
  sample_data:
    - command: napari-unshuffle.movie_sample
      key: movie
      display_name: Calcium movie with tracking (synthetic)
    - command: napari-unshuffle.pair_sample
      key: pair
      display_name: Two shuffled traces (synthetic)
