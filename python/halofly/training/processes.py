"""Data-parallel training under torchrun. Without it, there is one process."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import torch
from torch import distributed

from halofly.errors import HaloflyError

Result = TypeVar("Result")


@contextmanager
def joined_processes() -> Iterator[None]:
    if int(os.environ.get("WORLD_SIZE", 1)) == 1 or distributed.is_initialized():
        yield
        return
    distributed.init_process_group("gloo")
    try:
        yield
    finally:
        distributed.destroy_process_group()


def process_and_count() -> tuple[int, int]:
    return (
        (distributed.get_rank(), distributed.get_world_size())
        if distributed.is_initialized()
        else (0, 1)
    )


def from_first_process(work: Callable[[], Result]) -> Result:
    """Process 0 does the work, and all get its result or its error."""
    if not distributed.is_initialized():
        return work()
    outcome: list[Any] = [None]
    if distributed.get_rank() == 0:
        try:
            outcome = [work()]
        except HaloflyError as error:
            outcome = [error]
    distributed.broadcast_object_list(outcome)
    if isinstance(outcome[0], HaloflyError):
        raise outcome[0]
    result: Result = outcome[0]
    return result


def average(tensors: list[torch.Tensor]) -> None:
    """In place, over the processes, in one message."""
    if not distributed.is_initialized():
        return
    flat = torch.cat([tensor.ravel() for tensor in tensors]) / distributed.get_world_size()
    distributed.all_reduce(flat)
    for tensor, mean in zip(tensors, flat.split([t.numel() for t in tensors]), strict=True):
        tensor.copy_(mean.view_as(tensor))
