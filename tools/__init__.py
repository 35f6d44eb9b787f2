"""What people run: the command line, the field console and the report."""
