"""What a plug-in is built from: a `Reader` for a file format, or a `Stage` beside the live path.

A package offers its subclasses in the entry-point groups `groundswell.readers` and `groundswell.stages`.
"""

from groundswell.core.errors import FileError
from groundswell.core.results import Result
from groundswell.core.settings import Section as SettingsTable
from groundswell.core.traces import LineInfo, TraceBlock, blank_headers
from groundswell.drivers.reader import Reader
from groundswell.drivers.source import InputSettings
from groundswell.jobs.stages.base import Stage, StageLine

__all__ = [
    "FileError",
    "InputSettings",
    "LineInfo",
    "Reader",
    "Result",
    "SettingsTable",
    "Stage",
    "StageLine",
    "TraceBlock",
    "blank_headers",
]
