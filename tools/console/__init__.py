"""The field console: a local page that drives a walk, or replays one."""
