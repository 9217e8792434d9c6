"""Every command, under the task that the top help lists it by."""

TASKS = {
    "Main commands": "train tune rescore",
    "Measure": "wer compare oracle report ppl brackets",
    "Prepare text, trees and models": "normalize trees parse convert shrink adapt precompile",
    "Make, inspect and convert lattices": "recognize import info draw export",
    "The stages of rescoring, one at a time": (
        "spell recombine boost score prune determinize minimize push split nbest combine best"
    ),
}
