"""Layers that are computed only at listed cells, through the core's tables of neighbours."""

import torch
from torch import Tensor, nn

FACES = 7


class Dense(nn.Linear):
    def forward(self, input: Tensor) -> Tensor:
        batches = input.split(input.size(0) if self.training or not input.is_cpu else 512)
        return torch.cat([torch.addmm(self.bias, batch, self.weight.t()) for batch in batches])


class Convolution(nn.Module):
    def __init__(self, inputs: int, outputs: int, taps: int) -> None:
        super().__init__()
        self.linear = nn.Linear(inputs * taps, outputs)

    def forward(self, features: Tensor, table: Tensor) -> Tensor:
        # On a CPU, batches of one shape stay in the cache, and reuse the matrix library's plans.
        batch = table.size(0) if self.training or not table.is_cpu else 512
        results: list[Tensor] = []
        for rows in table.split(batch):
            gathered = features.index_select(0, rows.reshape(-1))
            results.append(self.linear(gathered.view(rows.size(0), -1)))
        return torch.cat(results)


def activate(features: Tensor) -> Tensor:
    features[0].zero_()
    return features.relu_()
