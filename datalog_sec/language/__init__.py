"""The two front ends, which read ``.dl`` and ``.spdl`` files into one kind of protocol."""
