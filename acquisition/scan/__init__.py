"""Which television channels are quiet, from a radio's sweep or a sweep file."""
