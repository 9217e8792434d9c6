"""Load a causal model and its tokenizer, running none of their code and reading no pickle."""

import contextlib
import hashlib
import io
import json
import logging
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import torch
import transformers
from transformers import AutoModelForCausalLM, AutoTokenizer

from lattice_lm.errors import LatticeLMError, file_error
from lattice_lm.formats.json_text import parse_json
from lattice_lm.messages import log
from lattice_lm.models.neural.sources import CONFIG, HUB_PREFIX
from lattice_lm.storage.cache import cache_folder
from lattice_lm.storage.reading import wide_or_marked_encoding

_OFFLINE: dict[str, Any] = {"local_files_only": True, "trust_remote_code": False}
_HUB_FILES = ["*.json", "*.safetensors", "*.txt", "*.model", "*.tiktoken"]
_LARGE_GGUF_BYTES = 1 << 30
"""A larger file is unpacked to 16 bits a weight, which is still finer than its own steps."""


def load_checkpoint(name: str, dtype: torch.dtype) -> tuple[Any, Any]:
    """Return the network and the tokenizer of a folder, a GGUF file or `hf:NAME`."""
    with quietly(), _as_one_line(name):
        path = _downloaded(name) if name.startswith(HUB_PREFIX) else Path(name)
        if path.is_dir():
            return _from_folder(name, path, dtype)
        if (cache := cache_folder("gguf")) is None:
            return _from_gguf(name, path, dtype)
        status = path.stat()
        identity = f"{path.resolve()} {status.st_size} {status.st_mtime_ns} {transformers.__version__}"
        folder = cache / f"{path.stem}-{hashlib.sha256(os.fsencode(identity)).hexdigest()[:16]}"
        if not folder.is_dir():
            log.info("unpacking %s into %s; later runs skip this", name, folder)
            unpacked = torch.float16 if status.st_size > _LARGE_GGUF_BYTES else torch.float32
            network, tokenizer = _from_gguf(name, path, unpacked)
            if not _saved(network, tokenizer, folder):
                return network.to(dtype), tokenizer
        return _from_folder(name, folder, dtype)


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Keep the library's progress bars and advice to programmers off the terminal."""
    library = transformers.utils.logging
    verbosity, had_bars = library.get_verbosity(), library.is_progress_bar_enabled()
    library.set_verbosity(logging.CRITICAL)
    library.disable_progress_bar()
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        library.set_verbosity(verbosity)
        if had_bars:
            library.enable_progress_bar()


@contextlib.contextmanager
def _as_one_line(name: str) -> Iterator[None]:
    try:
        yield
    except LatticeLMError:
        raise
    except Exception as error:  # each library under transformers has error classes of its own
        cause = str(error).strip().partition("\n")[0][:300] or type(error).__name__
        if "trust_remote_code" in str(error):
            cause = "it needs code of its own, which is never run"
        raise file_error(name, f"cannot be loaded as a causal language model: {cause}") from error


def _downloaded(name: str) -> Path:
    """`hf:OWNER/NAME`, with `@REVISION` if wanted; `hf:OWNER/NAME/FILE.gguf` is one file of it."""
    import huggingface_hub

    address, _, revision = name.removeprefix(HUB_PREFIX).partition("@")
    try:
        if address.endswith(".gguf") and address.count("/") >= 2:
            owner, repository, file = address.split("/", 2)
            return Path(huggingface_hub.hf_hub_download(f"{owner}/{repository}", file, revision=revision or None))
        return Path(huggingface_hub.snapshot_download(address, revision=revision or None, allow_patterns=_HUB_FILES))
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200]
        raise file_error(name, f"is not in the Hugging Face cache, and could not be fetched: {cause}") from error


def _from_folder(name: str, folder: Path, dtype: torch.dtype) -> tuple[Any, Any]:
    _refuse_pickles(name, folder)
    try:
        with _in_plain_utf8(folder) as plain:
            network = _network(name, plain, dtype=dtype, use_safetensors=True)
            tokenizer = AutoTokenizer.from_pretrained(plain, **_OFFLINE)
    except Exception:
        for path in sorted(folder.glob("*.json")):  # the library does not say which file it could not parse
            _read_json(path)
        raise
    if len(tokenizer) <= len(tokenizer.all_special_ids):
        raise file_error(name, "has no tokenizer; save the model's own into the same folder")
    tokenizer("a")  # some of its settings are first read here
    return network, tokenizer


def _read_json(path: Path) -> Any:
    return parse_json(path.read_bytes(), path)


def _marked_encoding(path: Path) -> str | None:
    with path.open("rb") as stream:
        return wide_or_marked_encoding(stream.read(256))


@contextlib.contextmanager
def _in_plain_utf8(folder: Path) -> Iterator[Path]:
    """Yield the folder, or a stand-in if an editor saved one of its JSON files with a byte-order mark or as UTF-16."""
    if not (marked := [path for path in folder.glob("*.json") if _marked_encoding(path)]):
        yield folder
        return
    with tempfile.TemporaryDirectory() as stand_in:
        for path in folder.iterdir():
            if path in marked:
                Path(stand_in, path.name).write_text(json.dumps(_read_json(path)))
            else:
                Path(stand_in, path.name).symlink_to(path.resolve())
        yield Path(stand_in)


def _refuse_pickles(name: str, folder: Path) -> None:
    """The configuration and the index of shards can each name a weights file, which is then read by its suffix."""
    files = [path.name for path in folder.glob("*.safetensors")]
    if chosen := _read_json(folder / CONFIG).get("transformers_weights"):
        files.append(chosen.removesuffix(".index.json"))
    for index in folder.rglob("*.safetensors.index.json"):
        files += _read_json(index)["weight_map"].values()
    if not files or not all(file.endswith(".safetensors") for file in files):
        raise file_error(name, "its weights are not in .safetensors files; pickles (.bin, .pt) are never loaded")


def _from_gguf(name: str, path: Path, dtype: torch.dtype) -> tuple[Any, Any]:
    # Alone in a folder, so that no configuration that happens to lie beside the file is read with it.
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
        Path(folder, "model.gguf").symlink_to(path.resolve())
        options = {"gguf_file": "model.gguf"}
        if unpacking := getattr(transformers, "GgufConfig", None):
            options["quantization_config"] = unpacking(dequantize=True)
        network = _network(name, Path(folder), dtype=dtype, **options)
        return network, AutoTokenizer.from_pretrained(folder, gguf_file="model.gguf", **_OFFLINE)


def _network(name: str, folder: Path, **options: Any) -> Any:
    # A configuration may name an attention kernel to download and run, so one is always named here.
    network, report = AutoModelForCausalLM.from_pretrained(
        folder, attn_implementation="eager", output_loading_info=True, **_OFFLINE, **options
    )
    if missing := sorted(report["missing_keys"]):
        raise file_error(name, f"lacks {len(missing)} of a causal language model's weights, such as {missing[0]}")
    return network.eval().requires_grad_(False)


def _saved(network: Any, tokenizer: Any, folder: Path) -> bool:
    """Write the unpacked model whole, or not at all: the disk may be full, or another run may have been first."""
    network.hf_quantizer = None
    vars(network.config).pop("quantization_config", None)
    partial = folder.with_name(f"{folder.name}.{os.getpid()}.partial")
    try:
        network.save_pretrained(partial)
        tokenizer.save_pretrained(partial)
        partial.rename(folder)
    except Exception as error:
        if not folder.is_dir():
            log.warning("%s: the unpacked model could not be kept: %s", folder, error)
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return folder.is_dir()
