"""Small widgets that several views share."""

import PyQt5.QtCore  # noqa: F401  # before pyqtgraph, which would take Qt 6 where it finds it
