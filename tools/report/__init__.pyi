from .write import Report as Report
from .write import write_report as write_report
