"""Make a checkpoint ready to run: on its device, at its precision, and by the fastest road that is right for it."""

import contextlib
import functools
import multiprocessing
import os
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
import torch

from lattice_lm.arrays import Floats
from lattice_lm.errors import LatticeLMError, file_error
from lattice_lm.messages import log
from lattice_lm.models.neural import attention
from lattice_lm.models.neural.checkpoint import load_checkpoint, quietly
from lattice_lm.models.neural.engine import Engine, StringEngine, TreeEngine
from lattice_lm.models.neural.products import cpu_has, replace_products
from lattice_lm.models.neural.speller import Speller
from lattice_lm.models.neural.tokens import MAX_WINDOW, ROOT, TokenTree

_SMALL_MODEL = 20_000_000
"""With fewer weights than this, fewer bits save little time."""
_ATTENTION_LAYERS = {"full_attention", "sliding_attention", "chunked_attention"}
_LENGTH_LIMITS = ("max_position_embeddings", "max_seq_len", "max_target_positions", "attention_chunk_size")
_PROBED_WINDOW = 64
"""A sliding window up to this size is put to the test. Within a larger one, strings are simply kept."""


@contextlib.contextmanager
def using_threads(count: int) -> Iterator[None]:
    """A worker has one core. It must also start no OpenMP team, which hangs after a fork from a parent with one."""
    before = torch.get_num_threads()
    torch.set_num_threads(count if multiprocessing.parent_process() is None else 1)
    try:
        yield
    finally:
        torch.set_num_threads(before)


class Runtime:
    def __init__(self, name: str, device: str, precision: str) -> None:
        os.environ.setdefault("TOKENIZERS_PARALLELISM", "false")
        self._name, self._device, self._precision = name, _checked_device(device), precision
        on_cpu = self._device.type == "cpu"
        dtype = torch.float32 if on_cpu else getattr(torch, "bfloat16" if precision == "auto" else precision)
        with using_threads(1):
            self._network, tokenizer = load_checkpoint(name, dtype)
            self.speller, self._config = Speller(tokenizer), self._network.config.get_text_config()
            self.token_count = self._network.get_input_embeddings().num_embeddings
            if tokenizer.vocab_size > self.token_count:
                raise file_error(
                    name, f"its tokenizer has {tokenizer.vocab_size} tokens, and its model {self.token_count}"
                )
            self._sliding = getattr(self._config, "sliding_window", None) or 0
            limits = [getattr(self._config, key, None) or 0 for key in _LENGTH_LIMITS]
            limits += [MAX_WINDOW, self._sliding * (self._sliding > _PROBED_WINDOW)]
            self.window = min(limit for limit in limits if limit > 0)
            # Workers share what is made before the fork, but a GPU cannot be taken across one.
            self._engine = self._started() if on_cpu else None

    @property
    def engine(self) -> Engine:
        self._engine = self._engine or self._started()
        return self._engine

    def _started(self) -> Engine:
        try:
            with quietly():
                network = self._network.to(self._device)
                expected = self._probe(StringEngine(network))
        except (RuntimeError, AssertionError, ValueError, TypeError, IndexError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise file_error(self._name, f"does not run on {self._device}: {cause}") from error
        tolerance = 1e-3 if network.dtype == torch.float32 else 0.3
        if abs(expected[0] - self._probe(StringEngine(network), only_first=True)[0]) > tolerance / 10:
            raise file_error(self._name, "is no causal model: its prediction depends on the tokens that follow")
        if not self._takes_trees(network, expected, tolerance):
            log.warning("%s: this architecture takes no tree of tokens, so each string runs alone, slowly", self._name)
            if self._precision in ("bfloat16", "float16"):
                network.to(getattr(torch, self._precision))
            return StringEngine(network)
        if self._device.type != "cpu":
            return TreeEngine(network, network.dtype)
        return self._on_cpu(network)

    def _takes_trees(self, network: Any, expected: Floats, tolerance: float) -> bool:
        """Try it. Recurrent layers, ALiBi and attention of a model's own making all give other answers."""
        if not set(getattr(self._config, "layer_types", None) or ()) <= _ATTENTION_LAYERS:
            return False
        with quietly():
            with contextlib.suppress(Exception):
                network.set_attn_implementation(attention.NAME)
                if np.abs(self._probe(TreeEngine(network, network.dtype)) - expected).max() < tolerance:
                    return True
            network.set_attn_implementation("eager")
        return False

    def _on_cpu(self, network: Any) -> Engine:
        precision = self._precision
        if precision == "auto":
            if network.num_parameters() < _SMALL_MODEL:
                return TreeEngine(network, torch.float32)
            precision = "int8" if cpu_has("vnni") else "float32"
        if precision == "float16" or (precision == "bfloat16" and not cpu_has("avx512_bf16")):
            return TreeEngine(network.to(getattr(torch, precision)), torch.float32)
        engine = TreeEngine(
            network, torch.bfloat16 if precision != "float32" and cpu_has("avx512_bf16") else torch.float32
        )
        replaced = replace_products(network, precision)
        try:
            self._probe(engine)
        except (AttributeError, RuntimeError, TypeError):  # some architectures read a layer's weights themselves
            log.warning("%s: this architecture runs only in plain float32 on a CPU", self._name)
            for parent, name, layer in replaced:
                setattr(parent, name, layer)
            return TreeEngine(network, torch.float32)
        return engine

    def _probe(self, engine: Engine, only_first: bool = False) -> Floats:
        """Return the answers on a small tree after a context, asked in two rounds."""
        extra = self._sliding * (self._sliding <= _PROBED_WINDOW)
        tokens = np.random.default_rng(0).integers(self.token_count, size=11 + extra).tolist()
        tree = TokenTree(tuple(tokens[8:][: self.window // 2]), window=self.window)
        for branch in [tokens[:1]] if only_first else [tokens[:4], tokens[:1] + tokens[4:8]]:
            tree.ask_along(ROOT, branch)
            engine.answer([tree])
        return np.array(list(tree.answers.values()))


def _checked_device(device: str) -> torch.device:
    try:
        checked = torch.device(device)
    except RuntimeError:
        raise LatticeLMError(f"device={device} is none that torch knows; try cpu, cuda, cuda:1 or mps") from None
    count = getattr(getattr(torch, checked.type, None), "device_count", lambda: 0)()
    if checked.type != "cpu" and (checked.index or 0) >= count:
        raise LatticeLMError(f"device={device}: torch finds no such device on this machine")
    return checked


@functools.lru_cache(maxsize=2)
def shared_runtime(name: str, device: str, precision: str, _identity: Hashable) -> Runtime:
    """One for all the settings of a model, and for all the tasks that a cluster's worker gets."""
    return Runtime(name, device, precision)
