"""The child process in which UHD runs.

Another Python may run it, so this package and what it imports (`errors`, `ring`, `frequency_plan`) need only
Python 3.9, NumPy 1 or 2, and `uhd`.
"""
