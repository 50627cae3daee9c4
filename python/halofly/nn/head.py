"""A small network that runs for one object at a time, and its text in a model's metadata."""

from itertools import pairwise
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn


class Head(nn.Module):
    """It works on inputs that are held to a range, and scaled to run from -2 to 2 over it."""

    least: Tensor
    most: Tensor

    def __init__(self, widths: tuple[int, ...], least: Tensor, most: Tensor) -> None:
        super().__init__()
        self.widths = (len(least), *widths)
        self.layers = nn.ModuleList(nn.Linear(*ends) for ends in pairwise(self.widths))
        self.register_buffer("least", least)
        self.register_buffer("most", most)

    @classmethod
    def for_inputs(cls, widths: tuple[int, ...], inputs: NDArray[Any]) -> "Head":
        """The last width is the number of outputs."""
        return cls(widths, torch.tensor(inputs.min(0)), torch.tensor(inputs.max(0)))

    def _scale_and_middle(self) -> tuple[Tensor, Tensor]:
        spread = self.most - self.least
        return 4 / torch.where(spread > 0, spread, 1), (self.most + self.least) / 2

    def forward(self, inputs: Tensor) -> Tensor:
        scale, middle = self._scale_and_middle()
        values = (inputs.clamp(self.least, self.most) - middle) * scale
        for number, layer in enumerate(self.layers):
            values = layer(values.relu() if number else values)
        return values

    def _plain_layers(self) -> list[Tensor]:
        """For inputs as they are: each layer's biases, with its weights in the rows below."""
        layers = [
            torch.vstack([layer.get_parameter("bias"), layer.get_parameter("weight").T]).double()
            for layer in self.layers
        ]
        scale, middle = self._scale_and_middle()
        layers[0][1:] *= scale[:, None]
        layers[0][0] -= middle.double() @ layers[0][1:]
        return layers

    @torch.no_grad()
    def as_text(self) -> str:
        """As cpp/nn/perceptron.hpp describes it."""
        values = torch.cat([self.least, self.most, *map(torch.flatten, self._plain_layers())])
        numbers = (len(self.layers), *self.widths, *values.tolist())
        return " ".join(f"{number:.6g}" for number in numbers)

    @classmethod
    @torch.no_grad()
    def from_text(cls, text: str, inputs: NDArray[Any] | None = None) -> "Head":
        """Its range is widened to take in `inputs`."""
        numbers = np.array(text.split(), "f4")
        widths = numbers[1 : int(numbers[0]) + 2].astype(int).tolist()
        shapes = [(2, widths[0]), *((rows + 1, columns) for rows, columns in pairwise(widths))]
        parts = np.split(numbers[len(widths) + 1 :], np.cumsum(np.prod(shapes, 1))[:-1])
        ends, *layers = (part.reshape(shape) for part, shape in zip(parts, shapes, strict=True))
        head = cls.for_inputs(
            tuple(widths[1:]), ends if inputs is None else np.vstack([ends, inputs])
        )
        scale, middle = (values.numpy() for values in head._scale_and_middle())
        layers[0][0] += middle @ layers[0][1:]
        layers[0][1:] /= scale[:, None]
        for layer, values in zip(head.layers, map(torch.tensor, layers), strict=True):
            layer.load_state_dict({"bias": values[0], "weight": values[1:].T})
        return head
