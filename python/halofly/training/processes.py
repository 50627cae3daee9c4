"""Data-parallel training under torchrun. Without it, there is one process.

The processes of a node take its GPUs in turn.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import torch
from torch import distributed

from halofly.errors import HaloflyError, Status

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


def own_device(name: str) -> str:
    """With its index, unless it is the CPU."""
    if name == "cpu":
        return name
    count = torch.cuda.device_count()
    if name == "cuda" and count:
        return f"cuda:{int(os.environ.get('LOCAL_RANK', 0)) % count}"
    known = ["cpu", "cuda", *(f"cuda:{index}" for index in range(count))] if count else ["cpu"]
    if name not in known:
        problem = f'this PyTorch has no device "{name}" to train on'
        raise HaloflyError(f"{problem}; use --device {' or '.join(known)}", Status.SETTINGS)
    return name


@contextmanager
def placed_on(network: torch.nn.Module, device: str) -> Iterator[None]:
    """It comes back to the CPU, so that its file loads anywhere."""
    try:
        network.to(device)
        yield
    except torch.OutOfMemoryError as error:
        problem = f"{device} has no memory left for the boxes and the network"
        raise HaloflyError(
            f"{problem}; give fewer boxes, or use --device cpu", Status.MEMORY
        ) from error
    network.cpu()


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
