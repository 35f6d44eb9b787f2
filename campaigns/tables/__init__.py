"""Tables as people save them, read into points. `load` is the way in."""
