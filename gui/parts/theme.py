"""Colours and type. Meaning is carried by Okabe and Ito's hues, and always by words as well."""

from PyQt5.QtGui import QColor, QPalette
from PyQt5.QtWidgets import QApplication

INK, MUTED, LINE = "#1d2733", "#5b6877", "#d3d9e0"
PAPER, PANEL = "#ffffff", "#f2f4f7"
BLUE, VERMILION, GREEN, AMBER = "#0072B2", "#C24A00", "#007A5A", "#E69F00"

_STYLE = f"""
QToolTip {{ color: {INK}; background: {PAPER}; border: 1px solid {LINE}; padding: 4px }}
QLabel[role=heading] {{ color: {MUTED}; font-weight: bold; font-size: 8pt; padding-top: 6px }}
QLabel[role=note] {{ color: {MUTED} }}
QLabel[role=problem] {{ color: {VERMILION} }}
QLabel[role=strong] {{ font-weight: bold }}
QLabel[role=empty] {{ color: {MUTED}; font-size: 11pt; background: {PAPER} }}
QLabel[role=simulated], QLabel[role=measured], QLabel[role=unknown] {{
    font-weight: bold; padding: 3px 10px; border-radius: 3px }}
QLabel[role=simulated] {{ background: {AMBER}; color: black }}
QLabel[role=measured] {{ background: {BLUE}; color: white }}
QLabel[role=unknown] {{ background: {MUTED}; color: white }}
QLineEdit {{ border: 1px solid {LINE}; border-radius: 3px; padding: 2px 3px;
    background: {PAPER} }}
QLineEdit:focus {{ border-color: {BLUE} }}
QLineEdit:disabled {{ background: {PANEL}; color: {MUTED} }}
QLineEdit[role=problem] {{ border-color: {VERMILION}; background: #fff3ec }}
QPushButton {{ border: 1px solid #b9c2cc; border-radius: 3px; padding: 5px 10px;
    background: {PAPER} }}
QPushButton:hover, QPushButton:focus {{ border-color: {BLUE} }}
QPushButton:pressed {{ background: {LINE} }}
QPushButton[role=primary] {{ background: {BLUE}; border-color: {BLUE}; color: white;
    font-weight: bold }}
QPushButton[role=primary]:focus, QPushButton[role=primary]:hover {{ border-color: {INK} }}
QPushButton:disabled {{ background: {PANEL}; border-color: {LINE}; color: #98a3af }}
QPushButton[role=danger] {{ background: {VERMILION}; border: 2px solid #ffd9c2; color: white;
    font-weight: bold; font-size: 11pt; padding: 8px 18px }}
QPushButton[role=danger]:pressed {{ background: #8c3500 }}
QProgressBar {{ border: none; background: {LINE}; max-height: 6px; border-radius: 3px }}
QProgressBar::chunk {{ background: {BLUE}; border-radius: 3px }}
QTabWidget::pane {{ border: none; border-top: 1px solid {LINE} }}
QTabBar::tab {{ padding: 7px 18px; color: {MUTED}; border-bottom: 3px solid transparent }}
QTabBar::tab:selected {{ color: {INK}; border-bottom-color: {BLUE} }}
QTableView, QListView, QTreeView, QPlainTextEdit {{ border: 1px solid {LINE} }}
QHeaderView {{ background: {PANEL} }}
QHeaderView::section {{ background: {PANEL}; color: {MUTED}; border: none; padding: 3px 4px }}
QTreeView::item {{ padding: 1px 4px }}
QScrollArea {{ border: none }}
#display {{ background: {PAPER}; border: 1px solid {LINE} }}
#display QLabel[role=value] {{ font-size: 13pt }}
QLabel[role=figure], QLabel[role="stale figure"] {{ font-size: 38pt; font-weight: bold }}
QLabel[role="stale figure"] {{ color: #98a3af }}
#header {{ background: {INK} }}
#header QLabel[role=value] {{ color: white; font-size: 13pt }}
#header QLabel[role=note] {{ color: #aab6c4; font-size: 8pt }}
#header QLabel[role=strong] {{ color: white }}
#banner {{ font-size: 12pt; padding: 8px 14px }}
#danger {{ background: #B00020 }}
#danger QLabel {{ color: white; font-size: 10pt }}
#danger QLabel[role=strong] {{ font-size: 18pt }}
#messages {{ background: #ffe9dc; border-bottom: 1px solid {VERMILION} }}
#question {{ background: #fdf0cf; border-bottom: 1px solid {AMBER} }}
"""


def apply_theme(application: QApplication) -> None:
    application.setStyle("Fusion")
    palette = QPalette(QColor(PAPER), QColor(PANEL))
    role = QPalette.ColorRole
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(each, QColor(INK))
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor("#98a3af"))
    palette.setColor(role.PlaceholderText, QColor("#7f8b98"))
    palette.setColor(role.AlternateBase, QColor("#f7f9fb"))
    palette.setColor(role.Highlight, QColor(BLUE))
    palette.setColor(role.HighlightedText, QColor(PAPER))
    application.setPalette(palette)
    font = application.font()
    font.setPointSize(9)
    application.setFont(font)
    application.setStyleSheet(_STYLE)
