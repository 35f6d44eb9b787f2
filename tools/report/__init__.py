"""The report of a campaign or a table, and the documents that it and other reports are made of."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
