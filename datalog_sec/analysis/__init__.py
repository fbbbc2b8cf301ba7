"""Find evidence for each goal's verdict. Nothing here is trusted: the checker has the last word.

`merged` saturates a finite model that covers every trace, which proves most secrets. What it
leaves open goes to `search`, which works back from a supposed violation until it has a trace or
has ruled out every case.
"""
