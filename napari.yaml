name: napari-unshuffle
display_name: Unshuffle
visibility: public
categories: ["Image Processing", "Measurement"]
contributions:
  commands:
    - id: napari-unshuffle.widget
      title: Correct swaps, breaks and strays
      python_name: napari_unshuffle.gui.widget:UnshuffleWidget
    - id: napari-unshuffle.read
      title: Open traces, a movie or ROIs
      python_name: napari_unshuffle.gui.drop:get_reader
    - id: napari-unshuffle.save_traces
      title: Save traces
      python_name: napari_unshuffle.layers.writers:save_traces
    - id: napari-unshuffle.save_labels
      title: Save labels
      python_name: napari_unshuffle.layers.writers:save_labels
    - id: napari-unshuffle.save_tracks
      title: Save tracks
      python_name: napari_unshuffle.layers.writers:save_tracks
    - id: napari-unshuffle.movie_sample
      title: Open the synthetic movie
      python_name: napari_unshuffle.layers.samples:movie_sample
    - id: napari-unshuffle.worm_sample
      title: Open the synthetic worm
      python_name: napari_unshuffle.layers.samples:worm_sample
    - id: napari-unshuffle.broken_sample
      title: Open the synthetic movie with broken tracks
      python_name: napari_unshuffle.layers.samples:broken_sample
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
    - command: napari-unshuffle.read
      filename_patterns:
        ["*.csv", "*.tsv", "*.txt", "*.xlsx", "*.xlsm", "*.xlsb", "*.xls", "*.ods", "*.xml",
         "*.npy", "*.npz", "*.mat", "*.h5", "*.hdf5", "*.nwb", "*.hdf", "*.nc", "*.log", "*.dat",
         "*.csv.gz", "*.tsv.gz", "*.txt.gz",
         "*.tif", "*.tiff", "*.btf", "*.tf8", "*.zip", "*.roi",
         "*.zarr", "*.ozx", "*.nd2", "*.czi", "*.lif"]
      accepts_directories: true
  writers:
    - command: napari-unshuffle.save_traces
      display_name: traces
      layer_types: ["image"]
      # Not .npz, which would compete with napari's own writer for every image.
      filename_extensions: [".csv", ".mat", ".h5", ".nwb"]
    - command: napari-unshuffle.save_labels
      display_name: labels
      layer_types: ["labels"]
      filename_extensions: [".tif", ".tiff"]
    - command: napari-unshuffle.save_tracks
      display_name: tracks
      layer_types: ["tracks"]
      filename_extensions: [".csv"]
  sample_data:
    - command: napari-unshuffle.movie_sample
      key: movie
      display_name: Calcium movie with tracking (synthetic)
    - command: napari-unshuffle.worm_sample
      key: worm
      display_name: Worm in 3D, two channels, with tracks (synthetic)
    - command: napari-unshuffle.broken_sample
      key: broken
      display_name: Movie with broken, swapped and stray tracks (synthetic)
    - command: napari-unshuffle.pair_sample
      key: pair
      display_name: Two shuffled traces (synthetic)
