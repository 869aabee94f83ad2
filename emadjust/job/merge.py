"""A flag beats the job file, which beats the default; what has no effect is refused."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from emadjust.errors import InputError
from emadjust.job.rules import KEYS, broken
from emadjust.job.spec import Job
from emadjust.job.values import default


@dataclass(frozen=True)
class Entry:
    """An option's value, and where it was given."""

    value: Any
    name: str
    """For messages: "--axis", or "job.yaml, line 3: axis"."""
    stored: bool = False


Entries = Mapping[str, Entry]


def merge(
    command: str,
    shared: Entries,
    own: Entries,
    flags: Entries,
    notice: Callable[[str], None],
    one_of_many: bool = False,
) -> Job:
    """The job for `command`.

    `shared` keys were written for other steps or commands too, and apply only where they fit.
    `own` keys were written for this one: if one is idle there is a notice, and if it contradicts
    another, an error. A stored key always gives way to a flag. For `one_of_many` steps, a flag
    that is idle is passed over: it may be meant for another.
    """
    for key, entry in {**own, **flags}.items():
        if key not in (*KEYS[command], "command"):
            takers = " and ".join(name for name, keys in KEYS.items() if key in keys)
            raise InputError(f"{entry.name} is for {takers}, not for {command}; leave it out")
    entries = {k: e for k, e in {**shared, **own, **flags}.items() if k in KEYS[command]}

    def build(chosen: Entries) -> Job:
        values = {key: entry.value for key, entry in chosen.items() if key != "command"}
        return Job(command=command, **values)  # type: ignore[arg-type]

    for key, entry in list(entries.items()):
        if not entry.stored or entry.value == default(key) or not any(broken(build(entries), key)):
            continue
        rule = next(broken(build({**shared, **own}), key), None)
        if rule and not rule.idle and (key in own or key not in ("family", "monte_carlo")):
            raise InputError(f"{entry.name} {rule.complaint}")
        if rule and key in own:
            notice(f"{entry.name} is ignored: it {rule.complaint}.")
        del entries[key]
    job = build(entries)
    for key, entry in flags.items():
        for rule in broken(job, key) if entry.value is not False else ():
            if not (rule.idle and one_of_many):
                raise InputError(f"{entry.name} {rule.complaint}")
            entries.pop(key, None)
    return build(entries)
