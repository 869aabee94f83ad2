"""Carrying a task out."""

from emadjust.analysis.task import Task
from emadjust.commands.base import Command, J, R
from emadjust.errors import EmadjustError, InputError


def carry_out(command: Command[J, R], task: Task[J]) -> R:
    """Run a command. Whatever it raises on purpose names the input."""
    try:
        return command.run(task)
    except EmadjustError as error:
        named = (str(error).startswith((f"{name}:", f"{name},")) for name in task.sources)
        if any(named) or task.source in str(error).partition(": ")[0].split(", "):
            raise
        raise type(error)(f"{task.source}: {error}") from None
    except MemoryError:
        raise InputError(
            f"{task.source}: there is not enough memory; try a smaller --crop"
        ) from None
