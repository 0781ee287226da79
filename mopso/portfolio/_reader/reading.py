"""One call of `read`: what the caller said about the files, and what there is to report."""

from dataclasses import dataclass, field
from numbers import Integral

from mopso.portfolio._market import listing


@dataclass
class Reading:
    """The arguments of `read`, where None is "recognise it", and the findings so far."""

    kind: str | None
    log: bool
    exclude: list
    missing: str
    allow_jumps: bool
    column: str | None
    asset_column: str | bool | None
    table: int | str | None
    sheet: str | None
    date_format: str | None
    decimal: str | None
    encoding: str | None
    report: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    names_met: set[str] = field(default_factory=set)

    def say(self, topic: str, text: str) -> None:
        """Add a text to the report, unless it is empty. Of many files, a few speak for all."""
        said = self.report.get(topic, [])
        if text and text not in said and len(said) < 4:
            self.report[topic] = [*said, text]

    def excludes(self, name: str) -> bool:
        self.names_met.add(name)
        return any(_fits(item, name) for item in self.exclude)

    def check_exclusions(self) -> None:
        """Each item of ``exclude`` must have fitted exactly one name."""
        names, excluded = sorted(self.names_met - {""}), []
        for item in self.exclude:
            fitting = [name for name in names if _fits(item, name)]
            if not fitting:
                raise ValueError(f"exclude names {item}, which is none of {listing(names, 12)}")
            if len(fitting) > 1:
                raise ValueError(f"exclude={item} fits {listing(fitting)}; give the code as text, in quotes")
            excluded += fitting
        self.say("excluded", listing(excluded))


def _fits(item: object, name: str) -> bool:
    """A number stands for a code whose zeros were lost on the way: 300 for 000300."""
    return str(item) == name or (isinstance(item, Integral) and name.isdecimal() and int(name) == item)
