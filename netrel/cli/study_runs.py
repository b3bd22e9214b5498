"""Runs the analyses of a study on each of its variants, so that one failure stops no other."""

from argparse import Namespace
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from netrel._support.message_parts import Message
from netrel._support.messages import collecting_warnings, warn
from netrel.analyses.compare.analysis import warn_by_variant
from netrel.analyses.compare.result import Comparison
from netrel.cli import options, report
from netrel.cli.printout import Printout
from netrel.cli.study import arguments_for_analysis
from netrel.cli.study_lines import analysis_settings
from netrel.errors import NetrelError, NetrelNote, NetrelWarning
from netrel.io.analysis_rows import TakenTable, collecting_tables
from netrel.io.study import StudyFile
from netrel.io.tables.decisions import UnlistedError
from netrel.model.network import Network
from netrel.output.flags import as_flags
from netrel.output.report.findings import Findings

# The seed of an analysis that states none. A study must give the same figures each time it is run.
_DEFAULT_SEED = 1

# The titles of analyses that a study has neither named nor given a title.
_TITLES = {
    "supply": "Supply",
    "report": "Supply",
    "segments": "Shut-offs",
    "improve": "What to buy",
    "pairs": "Every pair of nodes",
    "fit": "Failure rates",
    "info": "The network",
    "spectrum": "Cut spectrum",
    "signature": "Survival signature",
    "simulate": "Simulation",
    "flow": "Flow and demand",
    "hazard": "Hazards",
    "factor": "Formula",
    "paths": "Minimal paths",
    "cuts": "Minimal cuts",
    "sdp": "Disjoint products",
}


@dataclass(frozen=True)
class VariantRun:
    """One analysis of one variant that has succeeded."""

    arguments: Namespace
    network: Network
    printout: Printout
    text: str  # as the command prints it
    findings: Findings | None  # only of the command 'report'


@dataclass
class AnalysisRuns:
    """One analysis of all variants. Each variant is either `done`, or among the `failures`."""

    name: str
    title: str
    settings: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    tables: dict[str, list[TakenTable]] = field(default_factory=dict)  # that it has taken
    done: dict[str, VariantRun] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)  # the reasons
    warnings: dict[str, list[NetrelWarning]] = field(default_factory=dict)
    comparison: Comparison | None = None  # of those that are done


class StudyRunner:
    """A study whose networks have been read, each of them once.

    Attributes
    ----------
    networks
        The network of each variant that could be read. An error in the first stops the study.
    reading_warnings
        The warnings from reading each variant.
    """

    def __init__(self, study: StudyFile) -> None:
        self.study = study
        self.networks: dict[str, Network] = {}
        self.reading_warnings: dict[str, list[NetrelWarning]] = {}
        self._unreadable: dict[str, str] = {}
        try:
            for variant in study.variants:
                self._read(variant)
        finally:
            self._emit_warnings(self.reading_warnings)

    def _read(self, variant: str) -> None:
        """Read one variant, or note why it cannot be read."""
        try:
            with collecting_warnings() as self.reading_warnings[variant]:
                self.networks[variant] = self.study.read(variant)
        except NetrelError as error:
            if variant == self.study.base_name:
                raise
            self._unreadable[variant] = reason_of(error)

    def run(self, name: str) -> AnalysisRuns:
        """Run the analysis with this name on every variant."""
        is_named_by_command = name == self.study.command_of(name)
        runs = AnalysisRuns(
            name, _TITLES.get(name, name.capitalize()) if is_named_by_command else name
        )
        for variant in self.study.variants:
            if variant in self._unreadable:
                runs.failures[variant] = self._unreadable[variant]
                continue
            try:
                with (
                    collecting_warnings() as runs.warnings[variant],
                    collecting_tables() as runs.tables[variant],
                ):
                    runs.done[variant] = _run_command(*self._prepared(runs, variant))
            except Exception as error:  # Even a bug must not cost the other results.
                runs.failures[variant] = reason_of(error)
        if runs.done:
            _compare(runs)
        self._emit_warnings(runs.warnings)
        return runs

    def _prepared(self, runs: AnalysisRuns, variant: str) -> tuple[Namespace, Network]:
        """Return the arguments and the network for one variant. Note the title and the settings."""
        arguments = arguments_for_analysis(self.study, runs.name, variant)
        runs.title = arguments.title or runs.title
        settings = analysis_settings(self.study, runs.name, variant, arguments)
        if getattr(arguments, "seed", _DEFAULT_SEED) is None:
            arguments.seed = _DEFAULT_SEED
            settings["seed"] = str(_DEFAULT_SEED)
        runs.settings[variant] = list(settings.items())
        if _needs_own_reading(arguments):
            return arguments, arguments.command.read(arguments)
        return arguments, self.networks[variant]

    def _emit_warnings(self, warnings: Mapping[str, list[NetrelWarning]]) -> None:
        """Issue the warnings of all variants, with their names if the study has several."""
        if len(self.study.variants) > 1:
            warn_by_variant(warnings)
            return
        for warning in warnings.get(self.study.base_name, ()):
            warn(warning, type(warning))


def _compare(runs: AnalysisRuns) -> None:
    """Set the variants of an analysis side by side. If that fails, their own results stand."""
    results = {variant: run.printout.result for variant, run in runs.done.items()}
    with collecting_warnings() as of_comparison:
        try:
            runs.comparison = Comparison(results)
        except Exception as error:
            warn(f"the variants are not compared: {reason_of(error)}")
    for collected in runs.warnings.values():
        collected += of_comparison


def _needs_own_reading(arguments: Namespace) -> bool:
    """Return whether a command would not read just the network that the study gives.

    'info' reads it in a way of its own, since it also describes faulty data. And an analysis may
    have sources of its own, which decide the supplied part.
    """
    command = arguments.command
    if command.read is None:
        return False
    if command.name == "info":
        return True
    sources = getattr(arguments, "sources", None)
    return bool(arguments.supplied_part and sources and sources != arguments.study.sources)


def _run_command(arguments: Namespace, network: Network) -> VariantRun:
    """Run a command as the command line would, but neither print nor save anything."""
    command = arguments.command
    options.refuse_idle_options(arguments)
    findings = None
    answer: Any
    if command.name == "report":
        findings = report.findings_of(network, arguments)
        answer = report.printout_of(findings)
    else:
        if command.check:
            command.check(arguments)
        answer = command.run(network, arguments)
    printout = answer if isinstance(answer, Printout) else Printout.of(answer)
    return VariantRun(arguments, network, printout, printout.text(arguments.top), findings)


def reason_of(error: Exception) -> str:
    """Return the message that says why an analysis has no result, worded for the command line."""
    if isinstance(error, UnlistedError):  # It ends in lines for the study, which must stay lines.
        return str(error)
    if isinstance(error, NetrelError):
        return as_flags(error)
    if isinstance(error, MemoryError):
        return "the machine has run out of memory"
    return f"{type(error).__name__}: {error}. This is a bug in netrel; please report it"


def as_noted(warnings: Iterable[NetrelWarning]) -> dict[str, bool]:
    """Return each warning's text, and whether it is a mere note."""
    return {Message(warning): isinstance(warning, NetrelNote) for warning in warnings}
